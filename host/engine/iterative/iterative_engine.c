#include "engine/iterative/iterative_engine.h"

#include <math.h>

#include "linalg/columns.h"

/* The gradient's error is of first order in its solves, and the information's of second. */
static const double search_tolerance = 1e-4, information_tolerance = 1e-2;

/* Users' draws take the streams from 0 on. */
static const uint64_t gradient_streams = (uint64_t)1 << 40, logdet_streams = (uint64_t)2 << 40,
                      variance_streams = (uint64_t)3 << 40;

typedef struct {
  wh_linear_engine base;
  wh_kriging kriging;
  wh_iterative_options options;
  bool fresh;        /* until the first solve after `prepare` */
  wh_solution *last; /* of a search: for the data's columns, then for the probes */
} iterative_engine;

static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  iterative_engine *self = (iterative_engine *)engine;
  wh_node *needed[] = {self->base.model.projector, self->base.model.weights};
  self->fresh = true;
  *logdet = 0;
  return wh_graph_evaluate(engine->graph, 2, needed, error);
}

static wh_status krige_to(iterative_engine *self, double tolerance, const wh_dense *y,
                          wh_solution *solution, wh_error *error) {
  WH_SCOPED double *tolerances = NULL;
  WH_NEW(tolerances, y->columns);
  for (int k = 0; k < y->columns; k++) tolerances[k] = tolerance;
  return wh_krige(&self->kriging, y, tolerances, solution, error);
}

/* The probes are data simulated from the same white noise each time, so they move smoothly. */
static wh_status solve_with_probes(iterative_engine *self, const wh_dense *y, wh_error *error) {
  const wh_engine *engine = &self->base.base;
  int probes = self->options.probes;
  WH_OWNED(wh_dense) *block = NULL;
  WH_OWNED(wh_dense) *latent = NULL;
  WH_TRY(wh_dense_new(y->rows, y->columns + probes, &block, error));
  WH_TRY(wh_dense_new(engine->unknowns, probes, &latent, error));
  wh_dense given = wh_dense_view(block, 0, y->columns),
           simulated = wh_dense_view(block, y->columns, probes);
  wh_columns_copy(y, &given);
  WH_TRY(wh_kriging_simulate(&self->kriging, (wh_random){self->options.seed, gradient_streams},
                             latent, &simulated, error));
  wh_dense_free(WH_TAKE(latent));
  WH_OWNED(wh_solution) *solution = WH_TAKE(self->last);
  if (!solution) WH_TRY(wh_solution_new(engine, block->columns, &solution, error));
  WH_TRY(krige_to(self, search_tolerance, block, solution, error));
  self->last = WH_TAKE(solution);
  return WH_OK;
}

static wh_status solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                       wh_error *error) {
  iterative_engine *self = (iterative_engine *)engine;
  bool first = self->fresh;
  self->fresh = false;
  if (first && self->last && self->last->latent.columns != y->columns + self->options.probes)
    wh_solution_free(WH_TAKE(self->last));
  if (first && engine->searching) WH_TRY(solve_with_probes(self, y, error));
  wh_columns_clear(&solution->latent);
  if (first && self->last) {
    wh_solution known = wh_solution_view(self->last, 0, y->columns);
    wh_columns_copy(&known.latent, &solution->latent);
    wh_columns_copy(&known.residual, &solution->residual);
    if (engine->searching) return WH_OK;
    wh_solution_free(WH_TAKE(self->last));
  }
  return krige_to(self, engine->searching ? information_tolerance : self->options.tolerance, y,
                  solution, error);
}

/* For z of covariance V, d log|V| is minus the mean of d(z' V^-1 z). Dividing each probe by its own
 * z' V^-1 z keeps that mean, and makes the gradient exact along the scale of V. */
static wh_status seed_probes(iterative_engine *self, wh_error *error) {
  wh_engine *engine = &self->base.base;
  int count = self->options.probes;
  for (int k = self->last->latent.columns - count; k < self->last->latent.columns; k++) {
    wh_solution probe = wh_solution_view(self->last, k, 1);
    double size = 0;
    WH_TRY(wh_linear_products(engine, &probe, &probe, &size, error));
    double weight = -engine->observations / size / count;
    WH_TRY(wh_kriging_seed_misfit(&self->kriging, engine, &probe, &weight, error));
  }
  return WH_OK;
}

static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  iterative_engine *self = (iterative_engine *)engine;
  if (!self->last) return WH_FAIL(error, WH_BAD_INPUT, "only a search has a stochastic gradient");
  wh_graph_reset_changes(engine->graph);
  WH_TRY(seed_probes(self, error));
  WH_TRY(wh_kriging_seed_misfit(&self->kriging, engine, y, weights, error));
  return wh_graph_pull(engine->graph, result, error);
}

static wh_status variances(wh_engine *engine, const wh_sparse *targets, double *result,
                           wh_error *error) {
  iterative_engine *self = (iterative_engine *)engine;
  return wh_kriging_variances(&self->kriging, (wh_random){self->options.seed, variance_streams},
                              self->options.draws, targets, result, error);
}

static wh_status draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error) {
  iterative_engine *self = (iterative_engine *)engine;
  return wh_kriging_draw(&self->kriging, random, self->options.tolerance, draws, error);
}

static wh_status estimate_logdet(wh_engine *engine, wh_estimate *logdet, wh_error *error) {
  iterative_engine *self = (iterative_engine *)engine;
  if (self->options.dense_logdet) return wh_kriging_dense_logdet(&self->kriging, logdet, error);
  double worst = self->options.worst_saddle_condition, condition = 0;
  if (worst > 0 && isfinite(worst))
    WH_TRY(wh_kriging_saddle_condition(&self->kriging, &condition, error));
  return wh_kriging_logdet(&self->kriging, condition < worst, self->options.prior_logdet,
                           (wh_random){self->options.seed, logdet_streams}, self->options.probes,
                           logdet, error);
}

static void free_engine(wh_engine *engine) {
  iterative_engine *self = (iterative_engine *)engine;
  wh_sweep_free(self->kriging.wide);
  wh_sweep_free(self->kriging.narrow);
  wh_sweep_free(self->kriging.exact);
  wh_solution_free(self->last);
  wh_free(self);
}

static const wh_engine_verbs verbs = {prepare,
                                      solve,
                                      wh_linear_products,
                                      gradient,
                                      wh_linear_sensitivities,
                                      variances,
                                      draw,
                                      free_engine,
                                      .estimate_logdet = estimate_logdet};

wh_status wh_iterative_engine(wh_graph *graph, const wh_linear_model *model,
                              wh_iterative_options options, wh_engine **engine, wh_error *error) {
  WH_SCOPED iterative_engine *made = NULL;
  WH_NEW(made, 1);
  WH_TRY(wh_linear_engine_start(&made->base, &verbs, graph, model, error));
  made->options = options;
  made->kriging = (wh_kriging){.graph = graph, .model = &made->base.model};
  *engine = &WH_TAKE(made)->base.base;
  return WH_OK;
}

wh_kriging *wh_iterative_kriging(wh_engine *engine) {
  return engine->verbs == &verbs ? &((iterative_engine *)engine)->kriging : NULL;
}
