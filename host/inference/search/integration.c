#include "inference/search/integration.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>

static const double least_eigenvalue = 1e-12;

wh_status wh_principal_axes(wh_dense *hessian, double *logdet, wh_error *error) {
  int n = hessian->rows;
  WH_SCOPED double *scales = NULL;
  WH_NEW(scales, 2 * n + 1);
  double *eigenvalues = scales + n;
  *logdet = 0;
  if (n == 0) return WH_OK;
  for (int k = 0; k < n; k++) scales[k] = 1 / sqrt(wh_dense_column(hessian, k)[k]);
  for (int k = 0; k < n; k++)
    for (int i = 0; i < n; i++) wh_dense_column(hessian, k)[i] *= scales[i] * scales[k];
  if (LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', n, hessian->value, n, eigenvalues) != 0 ||
      !(eigenvalues[0] > least_eigenvalue))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the posterior is flat in some direction. Fix a parameter that the data cannot "
                   "tell, or give it a narrower prior.");
  for (int k = 0; k < n; k++) {
    double length = 1 / sqrt(eigenvalues[k]);
    for (int i = 0; i < n; i++) wh_dense_column(hessian, k)[i] *= scales[i] * length;
    *logdet += log(scales[k] * length);
  }
  return WH_OK;
}

wh_status wh_smooth_density(const wh_dense *values, const double *weights, double low, double high,
                            double width, int count, double *density, wh_error *error) {
  WH_SCOPED double *bins = NULL;
  WH_NEW(bins, 2 * count);
  double *kernel = bins + count, step = (high - low) / (count - 1);
  for (int k = 0; k < count; k++) {
    bins[k] = 0;
    kernel[k] = exp(-0.5 * pow(k * step / width, 2)) / (width * sqrt(2 * M_PI));
  }
  for (int i = 0; i < values->rows; i++) {
    double place = (values->value[i] - low) / step;
    if (!(place >= 0 && place < count - 1)) continue;
    int k = (int)place;
    bins[k] += weights[i] * (k + 1 - place);
    bins[k + 1] += weights[i] * (place - k);
  }
  for (int k = 0; k < count; k++) {
    density[k] = 0;
    for (int j = 0; j < count; j++) density[k] += bins[j] * kernel[abs(j - k)];
  }
  return WH_OK;
}
