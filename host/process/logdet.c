/* The log-determinant of a matrix, whose derivative is its inverse: d log|A| = tr(A^-1 dA). */
#include "linalg/cholesky.h"
#include "process/factor.h"

static wh_status forward(wh_node *node, wh_error *error) {
  WH_TRY(wh_cholesky_factor(node->data, node->inputs[0]->value, error));
  node->value[0] = wh_cholesky_logdet(node->data);
  return WH_OK;
}

static wh_status inverse_entries(const wh_node *node, int input, double **inverse,
                                 wh_error *error) {
  WH_NEW(*inverse, node->inputs[input]->size);
  return wh_cholesky_inverse_entries(node->data, *inverse, error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  return wh_number_tangent(node, input, inverse_entries, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  return wh_number_adjoint(node, input, inverse_entries, error);
}

static size_t factor_bytes(const void *factor) {
  return wh_cholesky_costs(factor).bytes;
}

static void free_factor(void *factor) {
  wh_cholesky_free(factor);
}

static wh_status solve(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  (void)transposed;
  return wh_cholesky_solve(node->data, x, error);
}

static wh_status colour(const wh_node *node, wh_dense *x, wh_error *error) {
  return wh_cholesky_colour(node->data, x, error);
}

static wh_status forms(const wh_node *node, const wh_sparse *vectors, double *result,
                       wh_error *error) {
  return wh_cholesky_inverse_forms(node->data, vectors, result, error);
}

wh_status wh_graph_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places, wh_node **node,
                          wh_error *error) {
  static const wh_factor_verbs verbs = {solve, colour, forms};
  static const wh_operation logdet = {forward, tangent, adjoint, factor_bytes, free_factor, &verbs};
  if (!matrix->pattern || matrix->pattern->rows != matrix->pattern->columns ||
      (places && places->rows != matrix->pattern->rows))
    return WH_FAIL(error, WH_BAD_INPUT, "a determinant needs a square matrix");
  wh_sparse pattern = wh_node_matrix(matrix, matrix->value);
  WH_OWNED(wh_cholesky) *factor = NULL;
  WH_TRY(wh_cholesky_analyse(&pattern, places, &factor, error));
  WH_TRY(wh_graph_add(graph, &logdet, 1, &matrix, 1, node, error));
  (*node)->data = WH_TAKE(factor);
  return WH_OK;
}
