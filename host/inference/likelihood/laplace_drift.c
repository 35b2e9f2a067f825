/* Where a family's parameter shifts eta, as Weibull's shape does, the best coefficients follow it
 * along a narrow valley, which is curved on the parameter's log scale. The objective's coefficients
 * are measured from that valley's floor. */
#include <cblas.h>
#include <math.h>

#include "inference/likelihood/laplace.h"

static bool drifts(const wh_laplace *l, const wh_response *r) {
  return r->drift && r->parameters && r->parameters->varies && !l->conditional->restricted;
}

/* How far the objective's coefficient j follows the response's first parameter. */
static double rate(const wh_laplace *l, const wh_response *r, int j) {
  const double *column = wh_dense_column(l->conditional->columns, j);
  for (const wh_response *before = l->responses; before < r; before++) column += before->count;
  return cblas_ddot(r->count, r->drift, 1, column, 1) / sqrt(l->engine->observations);
}

double wh_laplace_drift(const wh_laplace *l, int j) {
  double sum = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count; r++)
    if (drifts(l, r)) sum += rate(l, r, j) * r->parameters->value[0];
  return sum;
}

void wh_laplace_seed_drift(const wh_laplace *l, const double *slopes) {
  for (const wh_response *r = l->responses; r < l->responses + l->response_count; r++)
    for (int j = 0; drifts(l, r) && j < l->conditional->terms; j++)
      r->parameters->change[0] += rate(l, r, j) * slopes[j];
}

wh_status wh_laplace_shear(const wh_laplace *l, wh_dense *matrix, bool both_sides,
                           wh_error *error) {
  int n = matrix->rows, count = wh_graph_parameter_count(l->engine->graph);
  for (wh_response *r = l->responses; r < l->responses + l->response_count; r++)
    for (int k = 0; drifts(l, r) && k < count; k++) {
      WH_TRY(wh_graph_tangent(l->engine->graph, k, 1, &r->parameters, error));
      for (int j = 0; r->parameters->moving && j < n - count; j++) {
        double share = rate(l, r, j) * r->parameters->change[0];
        cblas_daxpy(matrix->columns, share, matrix->value + count + j, n, matrix->value + k, n);
        if (both_sides)
          cblas_daxpy(n, share, wh_dense_column(matrix, count + j), 1, wh_dense_column(matrix, k),
                      1);
      }
    }
  return WH_OK;
}
