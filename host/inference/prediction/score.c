#include "inference/prediction/score.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

/* sd (z (2 Phi(z) - 1) + 2 phi(z) - 1 / sqrt(pi)) at z = miss / sd, which tends to the miss. */
static double normal_crps(double miss, double sd) {
  if (sd == 0) return miss;
  double z = miss / sd;
  return miss * erf(z * M_SQRT1_2) + sd * (M_SQRT2 * exp(-z * z / 2) - 1) * M_2_SQRTPI / 2;
}

static const char *describe_nonfinite(double value) {
  return isnan(value) ? "missing" : "infinite";
}

static wh_status check_row(int row, double truth, double mean, double sd, wh_error *error) {
  const char *cure = "Correct it, or leave the row out.";
  if (isinf(truth))
    return WH_FAIL(error, WH_BAD_INPUT, "truth is infinite in row %d. %s", row + 1, cure);
  if (!isfinite(mean))
    return WH_FAIL(error, WH_BAD_INPUT, "mean is %s in row %d, which has a truth. %s",
                   describe_nonfinite(mean), row + 1, cure);
  if (!isfinite(sd))
    return WH_FAIL(error, WH_BAD_INPUT, "sd is %s in row %d, which has a truth. %s",
                   describe_nonfinite(sd), row + 1, cure);
  if (sd < 0)
    return WH_FAIL(error, WH_BAD_INPUT, "sd is %g in row %d, and cannot be negative. %s", sd,
                   row + 1, cure);
  return WH_OK;
}

wh_status wh_score(int rows, const double *truth, const double *mean, const double *sd,
                   double level, wh_scores *scores, wh_error *error) {
  double tail = (1 - level) / 2, quantile = gsl_cdf_ugaussian_Qinv(tail);
  wh_scores sum = {0};
  for (int i = 0; i < rows; i++) {
    if (isnan(truth[i])) continue;
    WH_TRY(check_row(i, truth[i], mean[i], sd ? sd[i] : 0, error));
    double miss = fabs(truth[i] - mean[i]);
    sum.count++;
    sum.mae += miss;
    sum.rmse += miss * miss;
    if (!sd) continue;
    double half_width = quantile * sd[i];
    sum.crps += normal_crps(miss, sd[i]);
    sum.interval += 2 * half_width + fmax(0, miss - half_width) / tail;
    sum.coverage += miss <= half_width;
  }
  int n = sum.count;
  if (n == 0)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "no row has a truth, so there is nothing to score. Give observed values.");
  if (!isfinite(sum.rmse + sum.interval))
    return WH_FAIL(error, WH_BAD_INPUT, "the scores overflow. Use larger units for the values.");
  *scores = (wh_scores){.mae = sum.mae / n,
                        .rmse = sqrt(sum.rmse / n),
                        .crps = sum.crps / n,
                        .interval = sum.interval / n,
                        .coverage = sum.coverage / n,
                        .count = n,
                        .missing = rows - n};
  return WH_OK;
}
