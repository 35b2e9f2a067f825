#include "process/series.h"

#include <math.h>
#include <string.h>

#include "linalg/chebyshev.h"
#include "linalg/columns.h"

/* Shares of a function's largest size. Rounding allows no error below the second. */
static const double largest_error = 1e-8, least_error = 1e-12;

static int terms_of(const wh_node *node) {
  int count = node->size;
  while (count > 1 && node->value[count - 1] == 0) count--;
  return count;
}

static wh_status expand(wh_node *node, wh_error *error) {
  const wh_series_cut *cut = node->data;
  double least = INFINITY, largest = cut->unit;
  for (int j = 0; j < node->size; j++) {
    double value = node->value[j] = node->inputs[0]->value[j];
    if (!isfinite(value))
      return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                     "a function of the Laplacian is not finite on this mesh's spectrum. Check "
                     "the signs and the sizes in the equation.");
    least = fmin(least, fabs(value)), largest = fmax(largest, fabs(value));
  }
  WH_TRY(wh_chebyshev_fit(node->size - 1, node->value, error));
  double tolerance = fmax(fmin(cut->share * least, largest_error * largest), least_error * largest);
  int count = wh_chebyshev_needed(node->size, node->value, tolerance);
  /* A negligible upper half shows that the values resolve the function. */
  if (count - 1 > node->size / 2)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "a function of the Laplacian needs a Chebyshev series of degree over %d. Smooth "
                   "any corner or root in it, shorten its range, or enlarge the smallest cells.",
                   node->size / 2);
  memset(node->value + count, 0, (size_t)(node->size - count) * sizeof(double));
  return WH_OK;
}

/* The transform is linear and symmetric, so it serves both sweeps. */
static wh_status add_transform(int size, const double *from, int read, double *to, int written,
                               wh_error *error) {
  WH_SCOPED double *work = NULL;
  WH_NEW(work, size);
  memcpy(work, from, (size_t)read * sizeof *work);
  WH_TRY(wh_chebyshev_fit(size - 1, work, error));
  for (int k = 0; k < written; k++) to[k] += work[k];
  return WH_OK;
}

static wh_status expand_tangent(wh_node *node, int input, wh_error *error) {
  return add_transform(node->size, node->inputs[input]->change, node->size, node->change,
                       terms_of(node), error);
}

static wh_status expand_adjoint(wh_node *node, int input, wh_error *error) {
  return add_transform(node->size, node->change, terms_of(node), node->inputs[input]->change,
                       node->size, error);
}

wh_status wh_graph_chebyshev(wh_graph *graph, wh_node *values, wh_series_cut cut, wh_node **node,
                             wh_error *error) {
  static const wh_operation operation = {
      .forward = expand, .tangent = expand_tangent, .adjoint = expand_adjoint};
  if (values->pattern) return WH_FAIL(error, WH_BAD_INPUT, "a series needs a vector of values");
  WH_SCOPED wh_series_cut *kept = NULL;
  WH_NEW(kept, 1);
  *kept = cut;
  WH_TRY(wh_graph_add(graph, &operation, 1, &values, values->size, node, error));
  (*node)->data = WH_TAKE(kept);
  return WH_OK;
}

static wh_status copy(wh_node *node, wh_error *error) {
  (void)error;
  memcpy(node->value, node->inputs[1]->value, (size_t)node->size * sizeof(double));
  return WH_OK;
}

static wh_status copy_tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  for (int k = 0; k < node->size; k++) node->change[k] += node->inputs[input]->change[k];
  return WH_OK;
}

static wh_status copy_adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  for (int k = 0; k < node->size; k++) node->inputs[input]->change[k] += node->change[k];
  return WH_OK;
}

static const wh_operation series = {
    .forward = copy, .tangent = copy_tangent, .adjoint = copy_adjoint};

wh_status wh_graph_series(wh_graph *graph, wh_node *matrix, wh_node *coefficients, double top,
                          wh_node **node, wh_error *error) {
  if (!matrix->pattern || matrix->pattern->rows != matrix->pattern->columns || matrix->varies ||
      coefficients->pattern)
    return WH_FAIL(error, WH_BAD_INPUT, "a series needs a fixed square matrix and a vector");
  WH_SCOPED double *kept = NULL;
  WH_NEW(kept, 1);
  *kept = top;
  WH_TRY(wh_graph_add(graph, &series, 2, (wh_node *[]){matrix, coefficients}, coefficients->size,
                      node, error));
  (*node)->data = WH_TAKE(kept);
  return WH_OK;
}

bool wh_is_series(const wh_node *node) {
  return node->operation == &series;
}

static wh_chebyshev series_of(const wh_node *node, const double *coefficients) {
  return (wh_chebyshev){0, *(const double *)node->data, terms_of(node), coefficients};
}

wh_status wh_series_add_product(const wh_node *node, const double *coefficients, double alpha,
                                const wh_dense *x, wh_dense *y, wh_error *error) {
  wh_sparse matrix = wh_node_matrix(node->inputs[0], node->inputs[0]->value);
  wh_chebyshev polynomial = series_of(node, coefficients);
  WH_OWNED(wh_dense) *product = NULL;
  WH_TRY(wh_dense_new(x->rows, x->columns, &product, error));
  WH_TRY(wh_chebyshev_apply(&polynomial, wh_symmetric_map(&matrix), x, product, error));
  wh_diagonal_apply(alpha, 1, &(double){1}, product, y);
  return WH_OK;
}

wh_status wh_series_seed(wh_node *node, double factor, const wh_dense *a, const wh_dense *b,
                         wh_error *error) {
  if (!node->varies) return WH_OK;
  WH_TRY(wh_node_seed(node, error));
  wh_sparse matrix = wh_node_matrix(node->inputs[0], node->inputs[0]->value);
  wh_chebyshev polynomial = series_of(node, NULL);
  return wh_chebyshev_add_moments(&polynomial, wh_symmetric_map(&matrix), factor, a, b,
                                  node->change, error);
}
