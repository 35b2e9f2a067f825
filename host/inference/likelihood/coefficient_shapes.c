#include "inference/likelihood/coefficient_shapes.h"

#include <cblas.h>
#include <gsl/gsl_sf_psi.h>

#include "inference/likelihood/propagation.h"

/* A row passes on its skewness times the cube of its correlation with the coefficient. The sites
 * already hold what each row adds to the variance alone, but not what pairs of rows add. Were all
 * the rows alike, k events would widen the variance k trigamma(k) times. */
wh_status wh_coefficient_shapes(const wh_laplace *l, double *skewness, double *widening,
                                wh_error *error) {
  const wh_gaussian *g = l->conditional;
  int m = l->engine->observations, p = g->terms;
  WH_SCOPED double *variances = NULL;
  WH_SCOPED double *covariances = NULL;
  WH_SCOPED wh_tilted *tilted = NULL;
  WH_NEW(variances, m);
  WH_NEW(covariances, m);
  WH_NEW(tilted, m);
  WH_TRY(wh_laplace_variances(l, variances, error));
  WH_TRY(wh_tilt_all(l, variances, tilted, error));
  for (int j = 0; j < p; j++) {
    double sd = cblas_dnrm2(p, g->root->value + j, p), sum = 0, squares = 0;
    cblas_dgemv(CblasColMajor, CblasNoTrans, m, p, 1 / sd, g->solution->residual.value, m,
                g->root->value + j, p, 0, covariances, 1);
    for (int i = 0; i < m; i++) {
      double correlation = variances[i] > 0 ? covariances[i] / sqrt(variances[i]) : 0;
      double share = tilted[i].skewness * correlation * correlation * correlation;
      sum += share, squares += share * share;
    }
    double shape = 1 / fmax(sum * sum - squares, 1e-8);
    skewness[j] = sum, widening[j] = sqrt(shape * gsl_sf_psi_1(shape));
  }
  return WH_OK;
}
