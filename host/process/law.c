#include "process/law.h"

#include <limits.h>
#include <math.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/columns.h"
#include "process/factor.h"
#include "process/series.h"

wh_status wh_law_new(wh_law_kind kind, int size, wh_node *node, int part_count, wh_law **law,
                     wh_error *error) {
  WH_OWNED(wh_law) *made = NULL;
  WH_NEW(made, 1);
  WH_NEW(made->parts, part_count);
  WH_NEW(made->steps, part_count);
  *made = (wh_law){kind, size, node, part_count, made->parts, made->steps, made->series};
  *law = WH_TAKE(made);
  return WH_OK;
}

void wh_law_free(wh_law *law) {
  if (!law) return;
  for (int i = 0; i < law->part_count; i++) wh_law_free(law->parts[i]);
  wh_free(law->parts);
  wh_free(law->steps);
  wh_free(law);
}

/* With x = R z for white z, the covariance is R R'. */
typedef enum { ROOT, ROOT_TIMES_TRANSPOSE } product;

static wh_status multiply(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                          wh_error *error);

static void divide(wh_dense *x, const wh_node *divisor, bool by_root) {
#pragma omp parallel for num_threads(wh_threads()) if (wh_dense_size(x) > 200000)
  for (int k = 0; k < x->columns; k++) {
    double *column = wh_dense_column(x, k);
    if (!by_root && divisor->size > 1) {
#pragma omp simd
      for (int i = 0; i < x->rows; i++) column[i] /= divisor->value[i];
      continue;
    }
    for (int i = 0; i < x->rows; i++) {
      double value = wh_node_at(divisor, divisor->value, i);
      column[i] /= by_root ? sqrt(value) : value;
    }
  }
}

/* Undoes the step of a scaled or solved law. */
static wh_status invert_step(const wh_law *law, bool transposed, wh_dense *x, wh_error *error) {
  if (law->kind == WH_LAW_SOLVED)
    return wh_node_factor(law->node)->solve(law->node, transposed, x, error);
  divide(x, law->node, false);
  return WH_OK;
}

static wh_status multiply_stacked(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                                  wh_error *error) {
  for (int i = 0, first = 0; i < law->part_count; first += law->parts[i++]->size) {
    WH_OWNED(wh_dense) *block = NULL;
    WH_TRY(wh_dense_new(law->parts[i]->size, x->columns, &block, error));
    wh_rows_read(x, first, block);
    WH_TRY(multiply(law->parts[i], graph, wanted, block, error));
    wh_rows_write(block, first, x);
  }
  return WH_OK;
}

/* X becomes a series times X. */
static wh_status filter(wh_node *series, wh_graph *graph, wh_dense *x, wh_error *error) {
  if (!series) return WH_OK;
  if (series->stale) WH_TRY(wh_graph_evaluate(graph, 1, &series, error));
  WH_OWNED(wh_dense) *given = NULL;
  WH_TRY(wh_dense_copy(x, &given, error));
  wh_columns_clear(x);
  return wh_series_add_product(series, series->value, 1, given, x, error);
}

/* Y += F R X. */
static wh_status carry(const wh_step *step, wh_graph *graph, const wh_dense *x, wh_dense *y,
                       wh_error *error) {
  if (step->right->stale) WH_TRY(wh_graph_evaluate(graph, 1, &step->right, error));
  wh_sparse right = wh_node_matrix(step->right, step->right->value);
  WH_OWNED(wh_dense) *moved = NULL;
  if (step->filter) WH_TRY(wh_dense_new(y->rows, y->columns, &moved, error));
  wh_sparse_apply(1, &right, x, moved ? moved : y);
  if (!moved) return WH_OK;
  WH_TRY(filter(step->filter, graph, moved, error));
  wh_column_sums(NULL, moved, NULL, y);
  return WH_OK;
}

static wh_status solve_left(const wh_step *step, wh_graph *graph, bool transposed, wh_dense *x,
                            wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  if (step->left_logdet->stale || step->right->stale)
    WH_TRY(wh_graph_evaluate(graph, 2, (wh_node *[]){step->left_logdet, step->right}, error));
  return wh_node_factor(step->left_logdet)->solve(step->left_logdet, transposed, x, error);
}

/* The transpose of the recursion, backwards in time. `slices` has room for two. */
static wh_status recede(const wh_law *law, wh_graph *graph, wh_dense *x, wh_dense *slices,
                        wh_error *error) {
  int n = slices->rows, last = law->size / n - 1;
  wh_dense later = wh_dense_view(slices, 0, x->columns),
           earlier = wh_dense_view(slices, x->columns, x->columns);
  wh_rows_read(x, last * n, &earlier);
  for (int t = last; t > 0; t--) {
    const wh_step *step = &law->steps[wh_law_step_into(law, t)];
    wh_rows_read(&earlier, 0, &later);
    WH_TRY(solve_left(step, graph, true, &later, error));
    wh_rows_write(&later, t * n, x);
    WH_TRY(filter(step->filter, graph, &later, error));
    wh_rows_read(x, (t - 1) * n, &earlier);
    wh_sparse right = wh_node_matrix(step->right, step->right->value);
    wh_sparse_apply_transposed(1, &right, &later, &earlier);
  }
  wh_rows_write(&earlier, 0, x);
  return WH_OK;
}

static wh_status multiply_markov(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                                 wh_error *error) {
  int n = law->parts[0]->size;
  WH_OWNED(wh_dense) *slices = NULL;
  WH_TRY(wh_dense_new(n, 2 * x->columns, &slices, error));
  if (wanted != ROOT) WH_TRY(recede(law, graph, x, slices, error));
  for (int t = 0; t < law->size / n; t++) {
    wh_dense now = wh_dense_view(slices, t % 2 * x->columns, x->columns);
    wh_dense before = wh_dense_view(slices, (t + 1) % 2 * x->columns, x->columns);
    const wh_step *step = &law->steps[wh_law_step_into(law, t)];
    wh_rows_read(x, t * n, &now);
    WH_TRY(multiply(law->parts[wh_law_step_into(law, t)], graph, wanted, &now, error));
    if (t > 0) {
      WH_TRY(carry(step, graph, &before, &now, error));
      WH_TRY(solve_left(step, graph, false, &now, error));
    }
    wh_rows_write(&now, t * n, x);
  }
  return WH_OK;
}

/* Copies end to end in each column are just more columns. */
static wh_status multiply_repeated(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                                   wh_error *error) {
  const wh_law *part = law->parts[0];
  size_t columns = wh_dense_size(x) / (size_t)part->size;
  if (columns > INT_MAX)
    return WH_FAIL(error, WH_TOO_LARGE, "too many draws at once. Ask for fewer.");
  return multiply(part, graph, wanted, &(wh_dense){part->size, (int)columns, x->value}, error);
}

static wh_status multiply_series(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                                 wh_error *error) {
  if (wanted != ROOT && law->part_count == 0 && law->series.square)
    return filter(law->series.square, graph, x, error);
  if (wanted != ROOT) WH_TRY(filter(law->node, graph, x, error));
  if (law->part_count > 0) WH_TRY(multiply(law->parts[0], graph, wanted, x, error));
  return filter(law->node, graph, x, error);
}

static wh_status multiply(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                          wh_error *error) {
  if (law->kind == WH_LAW_REPEATED) return multiply_repeated(law, graph, wanted, x, error);
  if (law->kind == WH_LAW_STACKED) return multiply_stacked(law, graph, wanted, x, error);
  if (law->kind == WH_LAW_MARKOV) return multiply_markov(law, graph, wanted, x, error);
  if (law->node->stale) WH_TRY(wh_graph_evaluate(graph, 1, &law->node, error));
  switch (law->kind) {
  case WH_LAW_INDEPENDENT:
    divide(x, law->node, wanted == ROOT);
    return WH_OK;
  case WH_LAW_SERIES:
    return multiply_series(law, graph, wanted, x, error);
  case WH_LAW_PRECISION:
    if (wanted == ROOT) return wh_node_factor(law->node)->colour(law->node, x, error);
    return wh_node_factor(law->node)->solve(law->node, false, x, error);
  default:
    if (wanted != ROOT) WH_TRY(invert_step(law, true, x, error));
    WH_TRY(multiply(law->parts[0], graph, wanted, x, error));
    return invert_step(law, false, x, error);
  }
}

wh_status wh_law_colour(const wh_law *law, wh_graph *graph, wh_dense *x, wh_error *error) {
  return multiply(law, graph, ROOT, x, error);
}

wh_status wh_law_covariance(const wh_law *law, wh_graph *graph, wh_dense *x, wh_error *error) {
  return multiply(law, graph, ROOT_TIMES_TRANSPOSE, x, error);
}
