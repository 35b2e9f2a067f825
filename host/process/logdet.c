/* The log-determinant of a matrix, whose derivative is its inverse: d log|A| = tr(A^-1 dA). */
#include "process/operations.h"

static wh_status forward(wh_node *node, wh_error *error) {
  WH_TRY(wh_cholesky_factor(node->data, node->inputs[0]->value, error));
  node->value[0] = wh_cholesky_logdet(node->data);
  return WH_OK;
}

static wh_status inverse_entries(const wh_node *node, double **inverse, wh_error *error) {
  WH_NEW(*inverse, node->inputs[0]->size);
  return wh_cholesky_inverse_entries(node->data, *inverse, error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  WH_SCOPED double *inverse = NULL;
  WH_TRY(inverse_entries(node, &inverse, error));
  const wh_node *matrix = node->inputs[input];
  for (int e = 0; e < matrix->size; e++) node->change[0] += inverse[e] * matrix->change[e];
  return WH_OK;
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  WH_SCOPED double *inverse = NULL;
  WH_TRY(inverse_entries(node, &inverse, error));
  wh_node *matrix = node->inputs[input];
  double weight = node->change[0];
  for (int e = 0; e < matrix->size; e++) matrix->change[e] += weight * inverse[e];
  return WH_OK;
}

static size_t factor_bytes(const void *factor) {
  return wh_cholesky_costs(factor).bytes;
}

static void free_factor(void *factor) {
  wh_cholesky_free(factor);
}

static const wh_operation logdet = {forward, tangent, adjoint, factor_bytes, free_factor};

wh_status wh_graph_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places, wh_node **node,
                          wh_error *error) {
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

wh_cholesky *wh_node_factor(const wh_node *node) {
  return node->operation == &logdet ? node->data : NULL;
}
