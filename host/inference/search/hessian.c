#include "inference/search/hessian.h"

#include <math.h>
#include <string.h>

#include "base/progress.h"
#include "linalg/dense.h"

/* In standard errors, and at most. */
static const double relative_step = 2e-3, longest_step = 0.02;
/* In standard errors, to either side. A short step would take a kink for all the curvature. */
static const double stride = 0.7;

static wh_status gradient_at(const wh_objective *objective, double *place, double *gradient,
                             wh_error *error) {
  double value = 0;
  WH_TRY(objective->value(objective->context, place, &value, error));
  return objective->gradient(objective->context, gradient, error);
}

/* `work` has room for four vectors. */
static wh_status difference(const wh_objective *objective, const double *parameters, int count,
                            const double *rough, wh_dense *hessian, double *work, wh_error *error) {
  int n = objective->count;
  double *place = work, *base = place + n, *slope = base + n, *behind = slope + n;
  WH_TRY(objective->gradient(objective->context, base, error));
  for (int k = 0; k < count; k++) {
    wh_progress("standard errors: %d of %d", k, count);
    double *column = wh_dense_column(hessian, k);
    double step =
        fmin(relative_step / sqrt(fabs(column[k])), longest_step * fmax(1, fabs(parameters[k])));
    memcpy(place, parameters, (size_t)n * sizeof(double));
    const double *from = base;
    if (rough && rough[k] != 0 && column[k] > 0) {
      step = 2 * stride / sqrt(column[k]);
      place[k] -= step / 2, from = behind;
      WH_TRY(gradient_at(objective, place, behind, error));
    }
    place[k] += step;
    WH_TRY(gradient_at(objective, place, slope, error));
    for (int i = 0; i < n; i++) column[i] = (slope[i] - from[i]) / step;
  }
  for (int k = 0; k < count; k++)
    for (int i = k + 1; i < n; i++) {
      double *below = wh_dense_column(hessian, k) + i, *above = wh_dense_column(hessian, i) + k;
      *below = *above = i < count ? (*below + *above) / 2 : *below;
    }
  return WH_OK;
}

wh_status wh_hessian(const wh_objective *objective, const double *parameters, int count,
                     const double *rough, double *matrix, bool *replaced, wh_error *error) {
  int n = objective->count;
  WH_OWNED(wh_dense) *hessian = NULL;
  WH_OWNED(wh_dense) *factor = NULL;
  WH_SCOPED double *work = NULL;
  WH_TRY(wh_dense_copy(&(wh_dense){n, n, matrix}, &hessian, error));
  WH_NEW(work, 4 * n);
  wh_status status = difference(objective, parameters, count, rough, hessian, work, error);
  if (status != WH_NOT_POSITIVE_DEFINITE) WH_TRY(status);
  WH_TRY(wh_dense_copy(hessian, &factor, error));
  *replaced = status == WH_OK && n > 0 && wh_dense_cholesky(factor) > 0;
  if (*replaced) memcpy(matrix, hessian->value, wh_dense_size(hessian) * sizeof(double));
  memcpy(work, parameters, (size_t)n * sizeof(double));
  return objective->value(objective->context, work, &(double){0}, error);
}
