#include "process/law.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "process/factor.h"

wh_status wh_law_new(wh_law_kind kind, int size, wh_node *node, int part_count, wh_law **law,
                     wh_error *error) {
  WH_OWNED(wh_law) *made = NULL;
  WH_NEW(made, 1);
  WH_NEW(made->parts, part_count);
  *made = (wh_law){kind, size, node, part_count, made->parts};
  *law = WH_TAKE(made);
  return WH_OK;
}

void wh_law_free(wh_law *law) {
  if (!law) return;
  for (int i = 0; i < law->part_count; i++) wh_law_free(law->parts[i]);
  wh_free(law->parts);
  wh_free(law);
}

/* With x = R z for white z, the covariance is R R'. */
typedef enum { ROOT, ROOT_TIMES_TRANSPOSE } product;

static wh_status multiply(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                          wh_error *error);

static void divide(wh_dense *x, const wh_node *divisor, bool by_root) {
  for (int k = 0; k < x->columns; k++) {
    double *column = wh_dense_column(x, k);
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
    size_t bytes = (size_t)block->rows * sizeof(double);
    for (int k = 0; k < x->columns; k++)
      memcpy(wh_dense_column(block, k), wh_dense_column(x, k) + first, bytes);
    WH_TRY(multiply(law->parts[i], graph, wanted, block, error));
    for (int k = 0; k < x->columns; k++)
      memcpy(wh_dense_column(x, k) + first, wh_dense_column(block, k), bytes);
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

static wh_status multiply(const wh_law *law, wh_graph *graph, product wanted, wh_dense *x,
                          wh_error *error) {
  if (law->node) WH_TRY(wh_graph_evaluate(graph, 1, &law->node, error));
  switch (law->kind) {
  case WH_LAW_INDEPENDENT:
    divide(x, law->node, wanted == ROOT);
    return WH_OK;
  case WH_LAW_PRECISION:
    if (wanted == ROOT) return wh_node_factor(law->node)->colour(law->node, x, error);
    return wh_node_factor(law->node)->solve(law->node, false, x, error);
  case WH_LAW_SCALED:
  case WH_LAW_SOLVED:
    if (wanted != ROOT) WH_TRY(invert_step(law, true, x, error));
    WH_TRY(multiply(law->parts[0], graph, wanted, x, error));
    return invert_step(law, false, x, error);
  case WH_LAW_REPEATED:
    return multiply_repeated(law, graph, wanted, x, error);
  case WH_LAW_STACKED:
    return multiply_stacked(law, graph, wanted, x, error);
  }
  return WH_OK;
}

wh_status wh_law_colour(const wh_law *law, wh_graph *graph, wh_dense *x, wh_error *error) {
  return multiply(law, graph, ROOT, x, error);
}

wh_status wh_law_covariance(const wh_law *law, wh_graph *graph, wh_dense *x, wh_error *error) {
  return multiply(law, graph, ROOT_TIMES_TRANSPOSE, x, error);
}
