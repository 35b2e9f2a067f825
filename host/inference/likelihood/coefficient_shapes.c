#include "inference/likelihood/coefficient_shapes.h"

#include <cblas.h>
#include <gsl/gsl_sf_psi.h>

#include "base/cancel.h"
#include "inference/likelihood/propagation.h"

enum { BLOCK = 256 };

/* What the rows that are passed over may add to a skewness, in all. */
static const double negligible = 1e-3;

/* With a row r of `links` for each observation: the squared norm of the sum of weight r' r, less
 * what each row gives alone. */
static wh_status pairs_of(const wh_dense *links, const double *weights, double *result,
                          wh_error *error) {
  int m = links->rows, p = links->columns;
  WH_SCOPED double *sum = NULL;
  WH_SCOPED double *plain = NULL;
  WH_SCOPED double *weighed = NULL;
  WH_NEW(sum, (size_t)p * (size_t)p);
  WH_NEW(plain, (size_t)p * BLOCK);
  WH_NEW(weighed, (size_t)p * BLOCK);
  *result = 0;
  for (int i = 0, held = 0; i < m; i++) {
    double *row = plain + (size_t)p * (size_t)held, *scaled = weighed + (row - plain);
    cblas_dcopy(p, links->value + i, m, row, 1);
    double alone = weights[i] * cblas_ddot(p, row, 1, row, 1);
    if (fabs(alone) * m > negligible) {
      for (int k = 0; k < p; k++) scaled[k] = weights[i] * row[k];
      *result -= alone * alone, held++;
    }
    if (held < BLOCK && i < m - 1) continue;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, p, p, held, 1, plain, p, weighed, p, 1,
                sum, p);
    held = 0;
  }
  for (size_t e = 0; e < (size_t)p * (size_t)p; e++) *result += sum[e] * sum[e];
  return wh_check_cancelled(error);
}

/* A row passes on its skewness times the cube of its correlation with the coefficient. The sites
 * already hold what each row adds to the variance alone, but not what pairs of rows add, through
 * the correlation that the coefficients give them. In a contrast the skewness of two levels
 * cancels, and that does not. Were all the rows alike, k events would widen the variance k
 * trigamma(k) times. */
wh_status wh_coefficient_shapes(const wh_laplace *l, double *skewness, double *widening,
                                wh_error *error) {
  const wh_gaussian *g = l->conditional;
  int m = l->engine->observations, p = g->terms;
  WH_SCOPED double *variances = NULL;
  WH_SCOPED double *weights = NULL;
  WH_SCOPED wh_tilted *tilted = NULL;
  WH_OWNED(wh_dense) *links = NULL;
  WH_NEW(variances, m);
  WH_NEW(weights, m);
  WH_NEW(tilted, m);
  WH_TRY(wh_dense_new(m, p, &links, error));
  WH_TRY(wh_laplace_variances(l, variances, error));
  WH_TRY(wh_tilt_all(l, variances, tilted, error));
  /* The correlations of each eta with the whitened coefficients. */
  for (int k = 0; k < p; k++)
    for (int i = 0; i < m; i++)
      wh_dense_column(links, k)[i] =
          variances[i] > 0 ? wh_dense_column(&g->solution->residual, k)[i] / sqrt(variances[i]) : 0;
  for (int j = 0; j < p; j++) {
    double sd = cblas_dnrm2(p, g->root->value + j, p), pairs = 0;
    cblas_dgemv(CblasColMajor, CblasNoTrans, m, p, 1 / sd, links->value, m, g->root->value + j, p,
                0, weights, 1);
    skewness[j] = 0;
    for (int i = 0; i < m; i++) {
      double correlation = weights[i];
      weights[i] *= tilted[i].skewness;
      skewness[j] += weights[i] * correlation * correlation;
    }
    WH_TRY(pairs_of(links, weights, &pairs, error));
    double shape = 1 / fmax(pairs, 1e-8);
    widening[j] = sqrt(shape * gsl_sf_psi_1(shape));
  }
  return WH_OK;
}
