#include "engine/cholesky/cholesky_engine.h"

#include <math.h>
#include <string.h>

#include "process/factor.h"

typedef struct {
  wh_linear_engine base;
  wh_cholesky_nodes nodes;
} cholesky_engine;

static const wh_cholesky_nodes *nodes_of(const wh_engine *engine) {
  return &((const cholesky_engine *)engine)->nodes;
}

static wh_status factorise(wh_engine *engine, double *log_ratio, wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  wh_node *needed[] = {nodes_of(engine)->prior_logdet, nodes_of(engine)->posterior_logdet,
                       nodes_of(engine)->integrated_logdet, model->projector, model->weights};
  WH_TRY(wh_graph_evaluate(engine->graph, sizeof needed / sizeof needed[0], needed, error));
  *log_ratio =
      nodes_of(engine)->integrated_logdet->value[0] - nodes_of(engine)->prior_logdet->value[0];
  return WH_OK;
}

/* log|V| = log|M| - log|Q| - log|W|. */
static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  WH_TRY(factorise(engine, logdet, error));
  *logdet -= wh_log_weights(wh_linear_model_of(engine));
  return WH_OK;
}

static wh_status reweigh(wh_engine *engine, const double *weights, double *log_ratio,
                         wh_error *error) {
  wh_graph_overwrite(engine->graph, wh_linear_model_of(engine)->weights, weights);
  return factorise(engine, log_ratio, error);
}

static wh_status solve_latent(wh_engine *engine, wh_dense *x, wh_error *error) {
  const wh_node *posterior = nodes_of(engine)->posterior_logdet;
  return wh_node_factor(posterior)->solve(posterior, false, x, error);
}

/* u = M^-1 A' W y. */
static wh_status solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                       wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  wh_sparse projector = wh_model_projector(model);
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_TRY(wh_weigh(model, y, &weighted, error));
  memset(solution->latent.value, 0, wh_dense_size(&solution->latent) * sizeof(double));
  wh_sparse_apply_transposed(1, &projector, weighted, &solution->latent);
  WH_TRY(solve_latent(engine, &solution->latent, error));
  memcpy(solution->residual.value, y->value, wh_dense_size(y) * sizeof(double));
  wh_sparse_apply(-1, &projector, &solution->latent, &solution->residual);
  return WH_OK;
}

static wh_status log_ratio_gradient(wh_engine *engine, double adjoint, double *result,
                                    wh_error *error) {
  WH_TRY(wh_seed_number(nodes_of(engine)->integrated_logdet, adjoint, error));
  WH_TRY(wh_seed_number(nodes_of(engine)->prior_logdet, -adjoint, error));
  return wh_graph_pull(engine->graph, result, error);
}

static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  wh_graph_reset_changes(engine->graph);
  WH_TRY(wh_node_seed(model->weights, error));
  double *by_weight = model->weights->change;
  int step = model->weights->size > 1;
  for (int i = 0; i < engine->observations; i++) by_weight[i * step] -= 1 / wh_weight(model, i);
  WH_TRY(wh_seed_misfit(engine, y, weights, error));
  return log_ratio_gradient(engine, 1, result, error);
}

static wh_status forms(const wh_node *logdet, const wh_sparse *rows, double *result,
                       wh_error *error) {
  WH_OWNED(wh_sparse) *vectors = NULL;
  WH_TRY(wh_sparse_transpose(rows, &vectors, error));
  return wh_node_factor(logdet)->forms(logdet, vectors, result, error);
}

static wh_status variances(wh_engine *engine, const wh_sparse *targets, double *result,
                           wh_error *error) {
  return forms(nodes_of(engine)->posterior_logdet, targets, result, error);
}

static wh_status log_ratio_slopes(wh_engine *engine, double *slopes, wh_error *error) {
  wh_node *projector = nodes_of(engine)->integrated_projector;
  WH_TRY(wh_graph_evaluate(engine->graph, 1, &projector, error));
  wh_sparse rows = wh_node_matrix(projector, projector->value);
  return forms(nodes_of(engine)->integrated_logdet, &rows, slopes, error);
}

/* A draw x of the law, less what kriging finds of it: x - M^-1 A' (W A x + W^1/2 z). */
static wh_status draw_by_perturbation(wh_engine *engine, wh_random random, wh_dense *draws,
                                      wh_error *error) {
  const wh_linear_model *model = wh_linear_model_of(engine);
  size_t unknowns = (size_t)draws->rows, observations = (size_t)engine->observations;
  WH_SCOPED double *white = NULL;
  WH_OWNED(wh_dense) *data = NULL;
  WH_OWNED(wh_solution) *kriged = NULL;
  WH_NEW(white, unknowns + observations);
  WH_TRY(wh_dense_new(engine->observations, draws->columns, &data, error));
  for (int k = 0; k < draws->columns; k++, random.stream++) {
    wh_random_normals(random, unknowns + observations, white);
    memcpy(wh_dense_column(draws, k), white, unknowns * sizeof(double));
    for (int i = 0; i < engine->observations; i++) {
      double weight = wh_weight(model, i);
      wh_dense_column(data, k)[i] = weight > 0 ? white[unknowns + (size_t)i] / sqrt(weight) : 0;
    }
  }
  WH_TRY(wh_law_colour(model->law, engine->graph, draws, error));
  wh_sparse projector = wh_model_projector(model);
  wh_sparse_apply(1, &projector, draws, data);
  WH_TRY(wh_solution_new(engine, draws->columns, &kriged, error));
  WH_TRY(solve(engine, data, kriged, error));
  for (size_t e = 0; e < wh_dense_size(draws); e++) draws->value[e] -= kriged->latent.value[e];
  return WH_OK;
}

/* A factor that lies elsewhere has no root at hand. A negative weight has no noise to draw. */
static bool should_perturb(const wh_engine *engine) {
  if (wh_graph_factoriser(engine->graph, engine->unknowns) == &wh_local_factoriser) return false;
  for (int i = 0; i < engine->observations; i++)
    if (wh_weight(wh_linear_model_of(engine), i) < 0) return false;
  return true;
}

static wh_status colour(wh_engine *engine, bool transposed, wh_dense *x, wh_error *error) {
  const wh_node *posterior = nodes_of(engine)->posterior_logdet;
  const wh_factor_verbs *factor = wh_node_factor(posterior);
  if (!transposed) return factor->colour(posterior, x, error);
  if (factor->colour_transposed) return factor->colour_transposed(posterior, x, error);
  return WH_FAIL(error, WH_BAD_INPUT, "this factor has no root at hand");
}

static wh_status draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error) {
  if (should_perturb(engine)) return draw_by_perturbation(engine, random, draws, error);
  for (int k = 0; k < draws->columns; k++, random.stream++)
    wh_random_normals(random, (size_t)draws->rows, wh_dense_column(draws, k));
  return colour(engine, false, draws, error);
}

static void free_engine(wh_engine *engine) {
  wh_free(engine);
}

#define VERBS(slopes)                                                                              \
  {                                                                                                \
    prepare, solve, wh_linear_products, gradient, wh_linear_sensitivities, variances, draw,        \
        free_engine, .reweighing = &(const wh_reweighing_verbs) {                                  \
      wh_linear_model_of, reweigh, solve_latent, log_ratio_gradient, true, colour, slopes          \
    }                                                                                              \
  }
static const wh_engine_verbs verbs = VERBS(NULL), verbs_with_coefficients = VERBS(log_ratio_slopes);

wh_status wh_cholesky_engine(wh_graph *graph, const wh_linear_model *model, wh_cholesky_nodes nodes,
                             wh_engine **engine, wh_error *error) {
  if (!wh_node_factor(nodes.posterior_logdet) || !wh_node_factor(nodes.integrated_logdet))
    return WH_FAIL(error, WH_BAD_INPUT, "the conditional precision needs a factor");
  WH_SCOPED cholesky_engine *made = NULL;
  WH_NEW(made, 1);
  WH_TRY(wh_linear_engine_start(&made->base,
                                nodes.integrated_projector ? &verbs_with_coefficients : &verbs,
                                graph, model, error));
  made->nodes = nodes;
  if (wh_constraints_vary(nodes.posterior_logdet))
    made->base.model.constrained = nodes.posterior_logdet;
  *engine = &WH_TAKE(made)->base.base;
  return WH_OK;
}
