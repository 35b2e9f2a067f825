#include "inference/sampling/mixing.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort.h>
#include <gsl/gsl_statistics.h>
#include <math.h>
#include <string.h>

/* Replaces values by the normal scores of their ranks, which ties share. Gives their median. */
static wh_status to_scores(wh_dense *x, double *median, wh_error *error) {
  size_t count = wh_dense_size(x);
  WH_SCOPED size_t *order = NULL;
  WH_NEW(order, count);
  gsl_sort_index(order, x->value, 1, count);
  *median = (x->value[order[(count - 1) / 2]] + x->value[order[count / 2]]) / 2;
  for (size_t first = 0, end = 0; first < count; first = end) {
    for (end = first + 1; end < count && x->value[order[end]] == x->value[order[first]];) end++;
    double rank = (double)(first + 1 + end) / 2;
    double score = gsl_cdf_ugaussian_Pinv((rank - 0.375) / ((double)count + 0.25));
    for (size_t i = first; i < end; i++) x->value[order[i]] = score;
  }
  return WH_OK;
}

/* The mean over centred chains. */
static double autocovariance(const wh_dense *x, int lag) {
  double sum = 0;
  for (int j = 0; j < x->columns; j++)
    for (int i = lag; i < x->rows; i++)
      sum += wh_dense_column(x, j)[i] * wh_dense_column(x, j)[i - lag];
  return sum / (double)wh_dense_size(x);
}

typedef struct {
  double within, pooled;
} variances;

/* Centres each chain too. The scores have a mean of about zero, so nothing cancels. */
static variances variances_of(wh_dense *x) {
  double sum = 0, squares = 0, n = x->rows;
  for (int j = 0; j < x->columns; j++) {
    double *chain = wh_dense_column(x, j), mean = gsl_stats_mean(chain, 1, (size_t)x->rows);
    for (int i = 0; i < x->rows; i++) chain[i] -= mean;
    sum += mean, squares += mean * mean;
  }
  double own = autocovariance(x, 0);
  return (variances){own * n / (n - 1),
                     own + (squares - sum * sum / x->columns) / (x->columns - 1)};
}

static double rhat_of(variances v) {
  return v.within > 0 ? sqrt(v.pooled / v.within) : INFINITY;
}

/* Geyer's initial monotone sequence. */
static double effective_size(const wh_dense *x, variances v) {
  double time = -1, last = INFINITY, count = (double)wh_dense_size(x);
  if (!(v.within > 0)) return 0;
  for (int lag = 0; lag + 1 < x->rows; lag += 2) {
    double even = lag == 0 ? v.within : autocovariance(x, lag);
    last = fmin(last, 2 - (2 * v.within - even - autocovariance(x, lag + 1)) / v.pooled);
    if (last <= 0) break;
    time += 2 * last;
  }
  return count / fmax(time, 1 / log10(count));
}

wh_status wh_measure_mixing(const wh_dense *draws, wh_mixing *mixing, wh_error *error) {
  int half = draws->rows / 2;
  if (half < 2 || draws->columns < 1)
    return WH_FAIL(error, WH_BAD_INPUT, "there are too few draws");
  WH_OWNED(wh_dense) *halves = NULL;
  WH_OWNED(wh_dense) *folded = NULL;
  WH_TRY(wh_dense_new(half, 2 * draws->columns, &halves, error));
  for (int j = 0; j < halves->columns; j++)
    memcpy(wh_dense_column(halves, j), wh_dense_column(draws, j / 2) + j % 2 * (draws->rows - half),
           (size_t)half * sizeof(double));
  WH_TRY(wh_dense_copy(halves, &folded, error));
  double median = 0;
  WH_TRY(to_scores(halves, &median, error));
  for (size_t e = 0; e < wh_dense_size(folded); e++)
    folded->value[e] = fabs(folded->value[e] - median);
  WH_TRY(to_scores(folded, &median, error));
  variances bulk = variances_of(halves);
  *mixing =
      (wh_mixing){fmax(rhat_of(bulk), rhat_of(variances_of(folded))), effective_size(halves, bulk)};
  return WH_OK;
}
