#include "engine/iterative/kriging.h"

#include <math.h>

#include "linalg/columns.h"
#include "linalg/krylov.h"

enum { NARROW = 4, MOST_COLUMNS = 256, RESTARTS = 4, POWER_STEPS = 3 };

/* Entries in one block of vectors; a solve holds about five such blocks. */
static const double block_entries = 4e7;

/* The noise of a simulation uses the streams from here on. */
static const uint64_t noise_streams = (uint64_t)1 << 61;

int wh_kriging_batch(int unknowns, int wanted) {
  return (int)fmax(1, fmin(fmin(wanted, MOST_COLUMNS), block_entries / unknowns));
}

/* Multiplies the rows by W, by its root, or by the root of its inverse. */
static void weigh_rows(const wh_linear_model *model, double power, wh_dense *y) {
  for (int k = 0; k < y->columns; k++) {
    double *column = wh_dense_column(y, k);
    for (int i = 0; i < y->rows; i++) {
      double weight = wh_weight(model, i);
      column[i] *= power == 1 ? weight : power > 0 ? sqrt(weight) : 1 / sqrt(weight);
    }
  }
}

/* Y += alpha W^1/2 A X. */
static wh_status observe(const void *context, double alpha, const wh_dense *x, wh_dense *y,
                         wh_error *error) {
  const wh_kriging *kriging = context;
  wh_sparse projector = wh_model_projector(kriging->model);
  WH_OWNED(wh_dense) *seen = NULL;
  WH_TRY(wh_dense_new(y->rows, y->columns, &seen, error));
  wh_sparse_apply(alpha, &projector, x, seen);
  weigh_rows(kriging->model, 0.5, seen);
  wh_column_sums(NULL, seen, NULL, y);
  return WH_OK;
}

/* X += alpha A' W^1/2 Y. */
static wh_status spread(const void *context, double alpha, const wh_dense *y, wh_dense *x,
                        wh_error *error) {
  const wh_kriging *kriging = context;
  wh_sparse projector = wh_model_projector(kriging->model);
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_TRY(wh_dense_copy(y, &weighted, error));
  weigh_rows(kriging->model, 0.5, weighted);
  wh_sparse_apply_transposed(alpha, &projector, weighted, x);
  return WH_OK;
}

static wh_status covariance(const void *context, wh_dense *x, wh_error *error) {
  const wh_kriging *kriging = context;
  return wh_law_covariance(kriging->model->law, kriging->graph, x, error);
}

wh_status wh_kriging_product(const void *context, double alpha, const wh_dense *x, wh_dense *y,
                             wh_error *error) {
  const wh_kriging *kriging = context;
  wh_sparse projector = wh_model_projector(kriging->model);
  WH_OWNED(wh_dense) *seen = NULL;
  WH_TRY(wh_dense_new(projector.rows, x->columns, &seen, error));
  wh_sparse_apply(1, &projector, x, seen);
  weigh_rows(kriging->model, 1, seen);
  wh_sparse_apply_transposed(alpha, &projector, seen, y);
  return wh_law_precision(kriging->model->law, kriging->graph, alpha, x, y, error);
}

wh_status wh_kriging_whitened_product(const void *context, double alpha, const wh_dense *x,
                                      wh_dense *y, wh_error *error) {
  const wh_kriging *kriging = context;
  WH_OWNED(wh_dense) *latent = NULL;
  WH_TRY(wh_dense_new(kriging->model->law->size, x->columns, &latent, error));
  WH_TRY(spread(kriging, 1, x, latent, error));
  WH_TRY(covariance(kriging, latent, error));
  wh_diagonal_apply(alpha, 1, &(double){1}, x, y);
  return observe(kriging, alpha, latent, y, error);
}

static void find_residual(const wh_kriging *kriging, const wh_dense *y, wh_solution *solution) {
  wh_sparse projector = wh_model_projector(kriging->model);
  wh_columns_copy(y, &solution->residual);
  wh_sparse_apply(-1, &projector, &solution->latent, &solution->residual);
}

/* A' W e - Q u, and the energy e' W e + u' Q u. */
static wh_status find_force(const wh_kriging *kriging, const wh_solution *solution, wh_dense *force,
                            wh_krylov_goal *goals, wh_error *error) {
  wh_sparse projector = wh_model_projector(kriging->model);
  WH_OWNED(wh_dense) *weighted = NULL;
  WH_SCOPED double *dots = NULL;
  WH_TRY(wh_weigh(kriging->model, &solution->residual, &weighted, error));
  WH_NEW(dots, 2 * (size_t)force->columns);
  wh_columns_clear(force);
  WH_TRY(
      wh_law_precision(kriging->model->law, kriging->graph, -1, &solution->latent, force, error));
  wh_column_dots(weighted, &solution->residual, dots);
  wh_column_dots(force, &solution->latent, dots + force->columns);
  for (int k = 0; k < force->columns; k++) goals[k].energy = dots[k] - dots[force->columns + k];
  wh_sparse_apply_transposed(1, &projector, weighted, force);
  return WH_OK;
}

wh_status wh_kriging_seed_misfit(const wh_kriging *kriging, const wh_engine *engine,
                                 const wh_solution *y, const double *weights, wh_error *error) {
  WH_TRY(wh_seed_misfit(engine, y, weights, error));
  if (!wh_sweep_constraints_vary(kriging->wide)) return WH_OK;
  WH_OWNED(wh_dense) *force = NULL;
  WH_TRY(wh_dense_new(y->latent.rows, 1, &force, error));
  for (int k = 0; k < y->latent.columns; k++) {
    wh_solution one = wh_solution_view(y, k, 1);
    WH_TRY(find_force(kriging, &one, force, &(wh_krylov_goal){0}, error));
    WH_TRY(wh_sweep_seed_constraints(kriging->wide, weights[k], one.latent.value, force->value,
                                     error));
  }
  return WH_OK;
}

/* The recurrence's residual drifts from the true one, so it starts again until they agree. */
static wh_status descend(wh_kriging *kriging, const wh_dense *y, const double *tolerances,
                         wh_solution *solution, wh_error *error) {
  wh_krylov_system system = {
      {wh_kriging_product, kriging},
      {wh_sweep_solve, y->columns <= NARROW ? kriging->narrow : kriging->wide}};
  WH_OWNED(wh_dense) *force = NULL;
  WH_SCOPED wh_krylov_goal *goals = NULL;
  WH_TRY(wh_dense_new(solution->latent.rows, y->columns, &force, error));
  WH_NEW(goals, y->columns);
  for (int start = 0, iterations = 0; start <= RESTARTS; start++) {
    find_residual(kriging, y, solution);
    WH_TRY(find_force(kriging, solution, force, goals, error));
    for (int k = 0; k < y->columns; k++) goals[k].tolerance = (start ? 2 : 1) * tolerances[k];
    WH_TRY(wh_conjugate_gradients(system, goals, force, &solution->latent, &iterations, error));
    kriging->iterations += iterations;
    if (iterations == 0) return WH_OK;
  }
  int worst = 0;
  for (int k = 1; k < y->columns; k++)
    if (goals[k].first_residual / tolerances[k] > goals[worst].first_residual / tolerances[worst])
      worst = k;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                 "conjugate gradients stalled on rounding, at a residual of %.1e where %.1e was "
                 "asked for. Try solver = \"trimr\", a larger tolerance or a coarser mesh.",
                 goals[worst].first_residual, tolerances[worst]);
}

wh_status wh_krige(wh_kriging *kriging, const wh_dense *y, const double *tolerances,
                   wh_solution *solution, wh_error *error) {
  /* No step would mend a first guess that other constraints held. */
  if (wh_sweep_constraints_vary(kriging->wide)) wh_columns_clear(&solution->latent);
  if (!kriging->saddle) return descend(kriging, y, tolerances, solution, error);
  wh_saddle_system system = {{observe, kriging}, {spread, kriging}, {covariance, kriging}};
  int iterations = 0;
  wh_columns_copy(y, &solution->residual);
  weigh_rows(kriging->model, 0.5, &solution->residual);
  WH_TRY(wh_trimr(system, tolerances, &solution->residual, &solution->latent, &iterations, error));
  kriging->iterations += iterations;
  find_residual(kriging, y, solution);
  return WH_OK;
}

wh_status wh_kriging_simulate(const wh_kriging *kriging, wh_random random, wh_dense *x, wh_dense *y,
                              wh_error *error) {
  wh_sparse projector = wh_model_projector(kriging->model);
  for (int k = 0; k < x->columns; k++, random.stream++) {
    wh_random_normals(random, (size_t)x->rows, wh_dense_column(x, k));
    wh_random_normals((wh_random){random.seed, noise_streams + random.stream}, (size_t)y->rows,
                      wh_dense_column(y, k));
  }
  WH_TRY(wh_law_colour(kriging->model->law, kriging->graph, x, error));
  weigh_rows(kriging->model, -0.5, y);
  wh_sparse_apply(1, &projector, x, y);
  return WH_OK;
}

static wh_status draw_batch(wh_kriging *kriging, wh_random random, double tolerance,
                            wh_dense *draws, wh_error *error) {
  int observations = kriging->model->projector->pattern->rows;
  WH_OWNED(wh_dense) *data = NULL;
  WH_OWNED(wh_solution) *kriged = NULL;
  WH_SCOPED double *numbers = NULL;
  WH_TRY(wh_dense_new(observations, draws->columns, &data, error));
  WH_TRY(wh_solution_new(&(wh_engine){.observations = observations, .unknowns = draws->rows},
                         draws->columns, &kriged, error));
  WH_NEW(numbers, draws->columns);
  for (int k = 0; k < draws->columns; k++) numbers[k] = tolerance;
  WH_TRY(wh_kriging_simulate(kriging, random, draws, data, error));
  WH_TRY(wh_krige(kriging, data, numbers, kriged, error));
  wh_diagonal_apply(-1, 1, &(double){1}, &kriged->latent, draws);
  return WH_OK;
}

wh_status wh_kriging_draw(wh_kriging *kriging, wh_random random, double tolerance, wh_dense *draws,
                          wh_error *error) {
  for (int first = 0, count = 0; first < draws->columns; first += count) {
    count = wh_kriging_batch(draws->rows, draws->columns - first);
    wh_dense batch = wh_dense_view(draws, first, count);
    WH_TRY(draw_batch(kriging, (wh_random){random.seed, random.stream + (uint64_t)first}, tolerance,
                      &batch, error));
  }
  return WH_OK;
}

/* The power method, from a constant: the smoothest pattern has most of the variance. */
wh_status wh_kriging_saddle_condition(const wh_kriging *kriging, double *condition,
                                      wh_error *error) {
  WH_OWNED(wh_dense) *room = NULL;
  WH_TRY(wh_dense_new(kriging->model->projector->pattern->rows, POWER_STEPS + 1, &room, error));
  for (int i = 0; i < room->rows; i++) room->value[i] = 1;
  for (int step = 0; step < POWER_STEPS; step++) {
    wh_dense x = wh_dense_view(room, step, 1), y = wh_dense_view(room, step + 1, 1);
    double before = 0, after = 0;
    WH_TRY(wh_kriging_whitened_product(kriging, 1, &x, &y, error));
    wh_column_dots(&x, &x, &before);
    wh_column_dots(&y, &y, &after);
    *condition = sqrt(after / before);
  }
  return WH_OK;
}
