#include "process/analysis.h"

static wh_status analyse(wh_analysis *analysis, const wh_node *matrix, const wh_dense *places,
                         wh_error *error) {
  wh_sparse pattern = wh_node_matrix(matrix, matrix->value);
  return analysis->by->analyse(&pattern, places, &analysis->factor, error);
}

wh_status wh_analysis_start(wh_analysis *analysis, const wh_graph *graph, const wh_node *matrix,
                            const wh_dense *places, wh_error *error) {
  analysis->by = wh_graph_factoriser(graph, matrix->pattern->rows);
  if (places && matrix->roams) WH_TRY(wh_dense_copy(places, &analysis->places, error));
  return analyse(analysis, matrix, places, error);
}

wh_status wh_analysis_renew(wh_node *node, wh_error *error) {
  wh_analysis *analysis = node->data;
  analysis->by->free(WH_TAKE(analysis->factor));
  return analyse(analysis, node->inputs[0], analysis->places, error);
}

size_t wh_analysis_bytes(const wh_analysis *analysis) {
  return analysis->factor ? analysis->by->bytes(analysis->factor) : 0;
}

void wh_analysis_clear(wh_analysis *analysis) {
  if (analysis->by) analysis->by->free(WH_TAKE(analysis->factor));
  wh_dense_free(WH_TAKE(analysis->places));
}

wh_status wh_analysis_colour_transposed(const wh_analysis *analysis, wh_dense *x, wh_error *error) {
  if (!analysis->by->colour_transposed)
    return WH_FAIL(error, WH_BAD_INPUT, "this factor has no root at hand");
  return analysis->by->colour_transposed(analysis->factor, x, error);
}
