#include "engine/vecchia/vecchia_engine.h"

#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "engine/vecchia/conditionals.h"

/* The engine's own rows of a solution hold D^-1/2 B y, in the order of the conditionals. */
typedef struct {
  wh_engine base;
  wh_kernel_model model;
  int neighbours;
  wh_site *sites; /* the observed, then the targets */
  wh_pool *observed, *targets;
  wh_conditionals *data, *kriging, *sequence;
  wh_conditional_changes changes; /* of `data` */
  bool changes_hold, sequence_holds;
} vecchia;

static wh_joint_sites joint(const vecchia *self) {
  return (wh_joint_sites){&self->model, self->sites};
}

static double variance_of(const wh_conditionals *c, int row) {
  return c->variance[c->pattern[row]];
}

/* `weights` are those of the conditionals, or their changes. */
static double gather(const wh_conditionals *c, const double *weights, int row, int count,
                     const double *values) {
  const double *own = weights + (size_t)c->pattern[row] * c->width;
  const int *members = wh_members(c, row);
  double sum = 0;
  for (int k = 0; k < count; k++) sum += own[k] * values[members[k]];
  return sum;
}

static void scatter(const wh_conditionals *c, const double *weights, int row, double factor,
                    double *values) {
  const double *own = weights + (size_t)c->pattern[row] * c->width;
  const int *members = wh_members(c, row);
  for (int k = 0; k < c->size[row]; k++) values[members[k]] += factor * own[k];
}

static double predicted(const wh_conditionals *c, int row, const double *values) {
  return -gather(c, c->weights, row, c->size[row] - 1, values);
}

/* Fills in the subjects' values in turn, from their standardised errors: B^-1 D^1/2 z. */
static void colour(const wh_conditionals *c, const double *z, double *values) {
  for (int row = 0; row < c->rows; row++)
    values[wh_subject(c, row)] = predicted(c, row, values) + sqrt(variance_of(c, row)) * z[row];
}

static int at_most(int count, int limit) {
  return count < limit ? count : limit;
}

static int kriging_neighbours(const vecchia *self) {
  return at_most(2 * self->neighbours, self->model.observed.count);
}

static wh_status choose_neighbours(vecchia *self, wh_error *error) {
  const wh_gneiting *kernel = &self->model.kernel;
  int n = self->model.observed.count, targets = self->model.targets.count;
  if (!self->observed) WH_TRY(wh_pool_new(kernel, self->sites, 0, n, &self->observed, error));
  if (!self->targets) WH_TRY(wh_pool_new(kernel, self->sites, n, targets, &self->targets, error));
  if (!self->data)
    WH_TRY(wh_conditionals_new(joint(self), self->observed, n, at_most(self->neighbours, n), NULL,
                               0, &self->data, error));
  if (self->kriging) return WH_OK;
  return wh_conditionals_new(joint(self), self->targets, targets, 0, self->observed,
                             kriging_neighbours(self), &self->kriging, error);
}

static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  vecchia *self = (vecchia *)engine;
  self->changes_hold = self->sequence_holds = false;
  WH_TRY(wh_kernel_model_update(&self->model, error));
  WH_TRY(choose_neighbours(self, error));
  WH_TRY(wh_conditionals_update(self->data, joint(self), NULL, error));
  *logdet = 0;
  for (int row = 0; row < self->data->rows; row++) *logdet += log(variance_of(self->data, row));
  if (!isfinite(*logdet))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the covariance of the observations is singular: some are at the same place and "
                   "time, or too close for so smooth a field. Allow some noise");
  return wh_conditionals_update(self->kriging, joint(self), NULL, error);
}

static void solve_column(const vecchia *self, const double *y, double *latent, double *residual) {
  const wh_conditionals *data = self->data;
  const wh_node *noise = self->model.noise;
  memset(residual, 0, (size_t)data->rows * sizeof *residual);
  for (int row = 0; row < data->rows; row++) {
    double miss = gather(data, data->weights, row, data->size[row], y);
    latent[row] = miss / sqrt(variance_of(data, row));
    scatter(data, data->weights, row, miss / variance_of(data, row), residual);
  }
  for (int i = 0; i < data->rows; i++) residual[i] *= wh_node_at(noise, noise->value, i);
  for (int row = 0; row < self->kriging->rows; row++)
    latent[wh_subject(self->kriging, row)] = predicted(self->kriging, row, y);
}

static wh_status solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                       wh_error *error) {
#pragma omp parallel for num_threads(wh_threads()) if (y->columns > 1)
  for (int k = 0; k < y->columns; k++)
    solve_column((vecchia *)engine, wh_dense_column(y, k), wh_dense_column(&solution->latent, k),
                 wh_dense_column(&solution->residual, k));
  return wh_check_cancelled(error);
}

static wh_status products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                          double *result, wh_error *error) {
  for (int j = 0; j < z->latent.columns; j++)
    for (int i = 0; i < y->latent.columns; i++) {
      const double *a = wh_dense_column(&y->latent, i), *b = wh_dense_column(&z->latent, j);
      double sum = 0;
      for (int k = 0; k < engine->observations; k++) sum += a[k] * b[k];
      *result++ = sum;
    }
  return wh_check_cancelled(error);
}

static wh_status find_changes(vecchia *self, wh_error *error) {
  if (self->changes_hold) return WH_OK;
  const wh_kernel_model *model = &self->model;
  wh_conditional_changes *changes = &self->changes;
  size_t patterns = (size_t)changes->count * (size_t)self->data->patterns;
  if (!changes->variance) WH_NEW(changes->variance, patterns);
  if (!changes->weights) WH_NEW(changes->weights, patterns * self->data->width);
  wh_node *nodes[] = {model->numbers, model->noise};
  for (int p = 0; p < changes->count; p++) {
    WH_TRY(wh_graph_tangent(model->graph, p, 2, nodes, error));
    double *numbers = wh_dense_column(changes->numbers, p);
    double *noise = wh_dense_column(changes->noise, p);
    for (int k = 0; k < model->wanted_count; k++)
      numbers[k] = model->numbers->moving ? model->numbers->change[model->wanted[k]] : 0;
    for (int i = 0; i < model->noise->size; i++)
      noise[i] = model->noise->moving ? model->noise->change[i] : 0;
  }
  WH_TRY(wh_conditionals_update(self->data, joint(self), changes, error));
  self->changes_hold = true;
  return WH_OK;
}

/* The changes of B and D with one parameter, as conditionals. */
static wh_conditionals change_with(const vecchia *self, int parameter) {
  wh_conditionals change = *self->data;
  size_t first = (size_t)parameter * (size_t)change.patterns;
  change.weights = self->changes.weights + first * change.width;
  change.variance = self->changes.variance + first;
  return change;
}

static double slope_in(const vecchia *self, int parameter, const wh_dense *whitened,
                       const wh_dense *y, const double *weights) {
  wh_conditionals change = change_with(self, parameter);
  double sum = 0;
  for (int row = 0; row < change.rows; row++) {
    double variance = variance_of(self->data, row), growth = variance_of(&change, row) / variance;
    sum += growth;
    for (int k = 0; k < y->columns; k++) {
      double z = wh_dense_column(whitened, k)[row];
      double moved = gather(&change, change.weights, row, change.size[row], wh_dense_column(y, k));
      sum += weights[k] * z * (2 * moved / sqrt(variance) - z * growth);
    }
  }
  return sum;
}

static wh_status gradient(wh_engine *engine, const wh_solution *solution, const double *weights,
                          double *slopes, wh_error *error) {
  vecchia *self = (vecchia *)engine;
  WH_OWNED(wh_dense) *y = NULL;
  WH_TRY(find_changes(self, error));
  WH_TRY(wh_dense_new(engine->observations, solution->latent.columns, &y, error));
  for (int k = 0; k < y->columns; k++)
    colour(self->data, wh_dense_column(&solution->latent, k), wh_dense_column(y, k));
#pragma omp parallel for num_threads(wh_threads())
  for (int p = 0; p < self->changes.count; p++)
    slopes[p] = slope_in(self, p, &solution->latent, y, weights);
  return WH_OK;
}

/* dV V^-1 y = B^-1 (dD e - dB y - D B^-T dB' e), where e = D^-1 B y. `work` has 2 n zeros. */
static void sensitivity(const vecchia *self, int parameter, const double *z, const double *y,
                        double *work, double *column) {
  const wh_conditionals *data = self->data;
  wh_conditionals change = change_with(self, parameter);
  double *pushed = work + data->rows;
  for (int row = data->rows - 1; row >= 0; row--) {
    double sd = sqrt(variance_of(data, row)), e = z[row] / sd;
    double back = pushed[wh_subject(data, row)];
    scatter(data, change.weights, row, e, pushed);
    scatter(data, data->weights, row, -back, pushed);
    double moved = gather(data, change.weights, row, data->size[row], y);
    work[row] = (variance_of(&change, row) * e - moved) / sd - sd * back;
  }
  colour(data, work, column);
}

static wh_status sensitivities(wh_engine *engine, const wh_solution *solution, wh_dense *columns,
                               wh_error *error) {
  vecchia *self = (vecchia *)engine;
  WH_SCOPED double *y = NULL;
  WH_OWNED(wh_dense) *work = NULL;
  WH_TRY(find_changes(self, error));
  WH_NEW(y, engine->observations);
  WH_TRY(wh_dense_new(2 * engine->observations, self->changes.count, &work, error));
  colour(self->data, solution->latent.value, y);
#pragma omp parallel for num_threads(wh_threads())
  for (int p = 0; p < self->changes.count; p++)
    sensitivity(self, p, solution->latent.value, y, wh_dense_column(work, p),
                wh_dense_column(columns, p));
  return WH_OK;
}

static wh_status variances(wh_engine *engine, const wh_sparse *targets, double *result,
                           wh_error *error) {
  const wh_conditionals *kriging = ((vecchia *)engine)->kriging;
  WH_SCOPED double *by_site = NULL;
  WH_NEW(by_site, engine->unknowns);
  for (int row = 0; row < kriging->rows; row++)
    by_site[wh_subject(kriging, row)] = variance_of(kriging, row);
  wh_dense all = {engine->unknowns, 1, by_site}, picked = {targets->rows, 1, result};
  memset(result, 0, (size_t)targets->rows * sizeof *result);
  wh_sparse_apply(1, targets, &all, &picked);
  return WH_OK;
}

static wh_status draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error) {
  vecchia *self = (vecchia *)engine;
  int targets = self->model.targets.count;
  if (!self->sequence)
    WH_TRY(wh_conditionals_new(joint(self), self->targets, targets,
                               at_most(self->neighbours, targets), self->observed,
                               kriging_neighbours(self), &self->sequence, error));
  if (!self->sequence_holds)
    WH_TRY(wh_conditionals_update(self->sequence, joint(self), NULL, error));
  self->sequence_holds = true;
  WH_OWNED(wh_dense) *normals = NULL;
  WH_TRY(wh_dense_new(targets, draws->columns, &normals, error));
  memset(draws->value, 0, wh_dense_size(draws) * sizeof(double));
#pragma omp parallel for num_threads(wh_threads())
  for (int k = 0; k < draws->columns; k++) {
    if (wh_cancelled()) continue;
    double *z = wh_dense_column(normals, k);
    wh_random_normals((wh_random){random.seed, random.stream + k}, (size_t)targets, z);
    colour(self->sequence, z, wh_dense_column(draws, k));
  }
  return wh_check_cancelled(error);
}

static void release(wh_engine *engine) {
  vecchia *self = (vecchia *)engine;
  wh_conditionals_free(self->data);
  wh_conditionals_free(self->kriging);
  wh_conditionals_free(self->sequence);
  wh_pool_free(self->observed);
  wh_pool_free(self->targets);
  wh_dense_free(self->changes.numbers);
  wh_dense_free(self->changes.noise);
  wh_free(self->changes.weights);
  wh_free(self->changes.variance);
  wh_free(self->sites);
  wh_kernel_model_clear(&self->model);
  wh_free(self);
}

static const wh_engine_verbs verbs = {.prepare = prepare,
                                      .solve = solve,
                                      .products = products,
                                      .gradient = gradient,
                                      .sensitivities = sensitivities,
                                      .variances = variances,
                                      .draw = draw,
                                      .free = release};

wh_status wh_vecchia_engine(const wh_kernel_model *model, int neighbours, wh_engine **engine,
                            wh_error *error) {
  if (neighbours < 1 || neighbours > WH_MOST_NEIGHBOURS)
    return WH_FAIL(error, WH_BAD_INPUT, "neighbours must be from 1 to %d, not %d",
                   WH_MOST_NEIGHBOURS, neighbours);
  vecchia *self = NULL;
  WH_NEW(self, 1);
  self->base.verbs = &verbs;
  WH_OWNED(wh_engine) *made = &self->base;
  WH_TRY(wh_kernel_model_adopt(model, &verbs, made, &self->model, error));
  self->neighbours = neighbours;
  int n = model->observed.count, parameters = wh_graph_parameter_count(model->graph);
  WH_NEW(self->sites, made->unknowns);
  for (int i = 0; i < made->unknowns; i++)
    self->sites[i] = i < n ? model->observed.site[i] : model->targets.site[i - n];
  self->changes.count = parameters;
  WH_TRY(wh_dense_new(WH_GNEITING_MOST_NUMBERS, parameters, &self->changes.numbers, error));
  WH_TRY(wh_dense_new(model->noise->size, parameters, &self->changes.noise, error));
  *engine = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_vecchia_engine_precision(wh_engine *engine, const wh_dense *y, wh_dense **result,
                                      wh_error *error) {
  const wh_conditionals *data = engine->verbs == &verbs ? ((vecchia *)engine)->data : NULL;
  if (!data || y->rows != engine->observations)
    return WH_FAIL(error, WH_BAD_INPUT, "this needs a Vecchia engine that has been evaluated");
  WH_TRY(wh_dense_new(y->rows, y->columns + 1, result, error));
  double *diagonal = wh_dense_column(*result, y->columns);
  for (int row = 0; row < data->rows; row++) {
    double variance = variance_of(data, row);
    const double *weights = data->weights + (size_t)data->pattern[row] * data->width;
    for (int k = 0; k < data->size[row]; k++)
      diagonal[wh_members(data, row)[k]] += weights[k] * weights[k] / variance;
    for (int k = 0; k < y->columns; k++) {
      double miss = gather(data, data->weights, row, data->size[row], wh_dense_column(y, k));
      scatter(data, data->weights, row, miss / variance, wh_dense_column(*result, k));
    }
  }
  return WH_OK;
}
