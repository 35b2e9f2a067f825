#include "inference/search/hessian.h"

#include <math.h>
#include <string.h>

#include "base/progress.h"
#include "linalg/dense.h"

/* In standard errors, and at most. */
static const double relative_step = 2e-3, longest_step = 0.02;

static wh_status gradient_at(const wh_objective *objective, double *place, double *gradient,
                             wh_error *error) {
  double value = 0;
  WH_TRY(objective->value(objective->context, place, &value, error));
  return objective->gradient(objective->context, gradient, error);
}

/* `work` has room for three vectors. */
static wh_status difference(const wh_objective *objective, const double *parameters, int count,
                            wh_dense *hessian, double *work, wh_error *error) {
  int n = objective->count;
  double *place = work, *base = place + n, *slope = base + n;
  WH_TRY(objective->gradient(objective->context, base, error));
  for (int k = 0; k < count; k++) {
    wh_progress("standard errors: %d of %d", k, count);
    double *column = wh_dense_column(hessian, k);
    double step =
        fmin(relative_step / sqrt(fabs(column[k])), longest_step * fmax(1, fabs(parameters[k])));
    memcpy(place, parameters, (size_t)n * sizeof(double));
    place[k] += step;
    WH_TRY(gradient_at(objective, place, slope, error));
    for (int i = 0; i < n; i++) column[i] = (slope[i] - base[i]) / step;
  }
  for (int k = 0; k < count; k++)
    for (int i = k + 1; i < n; i++) {
      double *below = wh_dense_column(hessian, k) + i, *above = wh_dense_column(hessian, i) + k;
      *below = *above = i < count ? (*below + *above) / 2 : *below;
    }
  return WH_OK;
}

wh_status wh_hessian(const wh_objective *objective, const double *parameters, int count,
                     double *matrix, bool *replaced, wh_error *error) {
  int n = objective->count;
  WH_OWNED(wh_dense) *hessian = NULL;
  WH_OWNED(wh_dense) *factor = NULL;
  WH_SCOPED double *work = NULL;
  WH_TRY(wh_dense_copy(&(wh_dense){n, n, matrix}, &hessian, error));
  WH_NEW(work, 3 * n);
  wh_status status = difference(objective, parameters, count, hessian, work, error);
  if (status != WH_NOT_POSITIVE_DEFINITE) WH_TRY(status);
  WH_TRY(wh_dense_copy(hessian, &factor, error));
  *replaced = status == WH_OK && n > 0 && wh_dense_cholesky(factor) > 0;
  if (*replaced) memcpy(matrix, hessian->value, wh_dense_size(hessian) * sizeof(double));
  memcpy(work, parameters, (size_t)n * sizeof(double));
  return objective->value(objective->context, work, &(double){0}, error);
}
