/* The log-determinant of a matrix, whose derivative is its inverse: d log|A| = tr(A^-1 dA). */
#include "process/analysis.h"
#include "process/factor.h"

static wh_status forward(wh_node *node, wh_error *error) {
  const wh_analysis *f = node->data;
  return f->by->factor(f->factor, node->inputs[0]->value, node->value, error);
}

static wh_status inverse_entries(const wh_node *node, int input, double **inverse,
                                 wh_error *error) {
  const wh_analysis *f = node->data;
  WH_NEW(*inverse, node->inputs[input]->size);
  return f->by->inverse_entries(f->factor, *inverse, error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  return wh_number_tangent(node, input, inverse_entries, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  return wh_number_adjoint(node, input, inverse_entries, error);
}

static size_t factor_bytes(const void *data) {
  return wh_analysis_bytes(data);
}

static void free_factor(void *data) {
  if (data) wh_analysis_clear(data);
  wh_free(data);
}

static wh_status solve(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  (void)transposed;
  const wh_analysis *f = node->data;
  return f->by->solve(f->factor, x, error);
}

static wh_status colour(const wh_node *node, wh_dense *x, wh_error *error) {
  const wh_analysis *f = node->data;
  return f->by->colour(f->factor, x, error);
}

static wh_status colour_transposed(const wh_node *node, wh_dense *x, wh_error *error) {
  return wh_analysis_colour_transposed(node->data, x, error);
}

static wh_status forms(const wh_node *node, const wh_sparse *vectors, double *result,
                       wh_error *error) {
  const wh_analysis *f = node->data;
  return f->by->inverse_forms(f->factor, vectors, result, error);
}

wh_status wh_graph_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places, wh_node **node,
                          wh_error *error) {
  static const wh_factor_verbs verbs = {solve, colour, forms, colour_transposed};
  static const wh_operation logdet = {
      forward, tangent, adjoint, factor_bytes, free_factor, &verbs, .reshape = wh_analysis_renew};
  if (!matrix->pattern || matrix->pattern->rows != matrix->pattern->columns ||
      (places && places->rows != matrix->pattern->rows))
    return WH_FAIL(error, WH_BAD_INPUT, "a determinant needs a square matrix");
  WH_TRY(wh_graph_add(graph, &logdet, 1, &matrix, 1, node, error));
  wh_analysis *analysis = NULL;
  WH_NEW(analysis, 1);
  (*node)->data = analysis;
  return wh_analysis_start(analysis, graph, matrix, places, error);
}
