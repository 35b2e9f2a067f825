#include <gsl/gsl_sf_legendre.h>
#include <math.h>

#include "base/cancel.h"
#include "fem/bases.h"

static void fill_row(wh_dense *basis, int row, int order, double longitude,
                     const double *legendre) {
  for (int m = 0; m <= order; m++) {
    double cosine = m == 0 ? 1 : M_SQRT2 * cos(m * longitude), sine = M_SQRT2 * sin(m * longitude);
    for (int l = m; l <= order; l++) {
      double value = legendre[gsl_sf_legendre_array_index((size_t)l, (size_t)m)];
      wh_dense_column(basis, l * l + l + m)[row] = value * cosine;
      if (m > 0) wh_dense_column(basis, l * l + l - m)[row] = value * sine;
    }
  }
}

wh_status wh_harmonic_basis(const wh_dense *places, int order, wh_dense **basis, wh_error *error) {
  if (places->columns != 3) return WH_FAIL(error, WH_BAD_INPUT, "harmonics need three coordinates");
  WH_OWNED(wh_dense) *made = NULL;
  WH_SCOPED double *legendre = NULL;
  WH_TRY(wh_dense_new(places->rows, (order + 1) * (order + 1), &made, error));
  WH_NEW(legendre, gsl_sf_legendre_array_n((size_t)order));
  const double *x = places->value, *y = wh_dense_column(places, 1), *z = wh_dense_column(places, 2);
  for (int i = 0; i < places->rows; i++) {
    WH_TRY(wh_check_cancelled(error));
    gsl_sf_legendre_array(GSL_SF_LEGENDRE_SPHARM, (size_t)order,
                          sin(atan2(z[i], hypot(x[i], y[i]))), legendre);
    fill_row(made, i, order, atan2(y[i], x[i]), legendre);
  }
  *basis = WH_TAKE(made);
  return WH_OK;
}
