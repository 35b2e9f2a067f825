#include "inference/prediction/normal_mixture.h"

#include <float.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_math.h>
#include <math.h>
#include <omp.h>

#include "base/cancel.h"
#include "base/memory.h"
#include "base/threads.h"
#include "inference/prediction/vector_exp.h"

enum { MOST_STEPS = 200, LANES = 8, TERMS = 22 };

/* Halley's step cubes the error, so one this short, in units of the least sd, is the last. */
static const double last_step = 1e-4;

/* In sds. Further out, a component counts as if it were here. */
static const double farthest = 36;
/* With t = (z - pivot) / (z + pivot), the tail beyond z times exp(z^2 / 2) (z + pivot) is close to
 * a polynomial in t. */
static const double pivot = 5, last_t = (36.0 - 5) / (36.0 + 5);

typedef struct {
  double below, density, slope;
} local_shape;

/* One row's components side by side, padded to whole vectors with weightless ones. */
typedef struct {
  int count, padded;
  double *weight, *mean, *variance;
  double *reciprocal; /* of the sd, or zero where that is */
  double *size;       /* scratch */
  const double *series;
} row_mixture;

/* Chebyshev's series of that polynomial, from the library's erfc. */
static void fit_tail(double *series) {
  for (int i = 0; i < TERMS; i++) {
    double angle = M_PI * (i + 0.5) / TERMS, t = (cos(angle) + 1) * (last_t + 1) / 2 - 1;
    long double z = pivot * (1 + t) / (1 - t);
    double value = (double)(erfcl(z / sqrtl(2)) / 2 * expl(z * z / 2) * (z + pivot));
    for (int j = 0; j < TERMS; j++) series[j] += (j ? 2 : 1) * value * cos(j * angle) / TERMS;
  }
}

#define INLINED static inline __attribute__((always_inline))

/* The normal tail beyond z, over exp(-z^2 / 2). */
INLINED double scaled_tail(const double *series, double z) {
  double reciprocal = 1 / (z + pivot), u = z * reciprocal * (4 / (last_t + 1)) - 1;
  double next = 0, after = 0;
#pragma GCC unroll 32
  for (int j = TERMS - 1; j > 0; j--) {
    double own = 2 * u * next + (series[j] - after);
    after = next, next = own;
  }
  return (u * next + (series[0] - after)) * reciprocal;
}

INLINED double total(const double *lanes) {
  double sum = 0;
  for (int l = 0; l < LANES; l++) sum += lanes[l];
  return sum;
}

/* The limit has its own loop, since as a branch it would keep the other from being vectorised. */
INLINED local_shape shape_at(const row_mixture *m, double x) {
  const double *weight = m->weight, *mean = m->mean, *reciprocal = m->reciprocal,
               *series = m->series;
  double *size = m->size, below[LANES] = {0}, density[LANES] = {0}, slope[LANES] = {0};
  int count = m->padded;
#pragma omp simd
  for (int k = 0; k < count; k++) {
    double z = fabs(x - mean[k]) * reciprocal[k];
    size[k] = (z < farthest) & (reciprocal[k] != 0) ? z : farthest;
  }
  for (int first = 0; first < count; first += LANES)
#pragma omp simd
    for (int l = 0; l < LANES; l++) {
      int k = first + l;
      double z = size[k], bell = wh_vector_exp_within(-z * z / 2);
      double side = copysign(1, x - mean[k]), own = weight[k] * bell * reciprocal[k];
      below[l] += weight[k] * ((1 + side) / 2 - side * bell * scaled_tail(series, z));
      density[l] += own;
      slope[l] -= own * side * z * reciprocal[k];
    }
  return (local_shape){total(below), total(density) / (M_SQRT2 * M_SQRTPI),
                       total(slope) / (M_SQRT2 * M_SQRTPI)};
}

/* `sign` is -1 to mirror the mixture. */
static void read_row(const wh_normal_component *c, int row, double sign, const row_mixture *m) {
  for (int k = 0; k < m->count; k++) {
    m->weight[k] = c[k].weight ? c[k].weight[row] : c[k].common_weight;
    m->mean[k] = sign * c[k].mean[row];
    m->variance[k] = c[k].variance[row];
  }
}

/* The components' own quantiles bracket the mixture's. */
#ifdef __x86_64__
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static double
lower_quantile(const row_mixture *m, double probability, double z) {
  double low = INFINITY, high = -INFINITY, least_sd = INFINITY, x = 0;
  const double *variance = m->variance, *mean = m->mean, *weight = m->weight;
  double *sd = m->size, *reciprocal = m->reciprocal;
  int count = m->count;
#pragma omp simd
  for (int k = 0; k < count; k++) {
    sd[k] = sqrt(variance[k]);
    reciprocal[k] = sd[k] / (variance[k] + DBL_MIN);
  }
  for (int k = 0; k < count; k++) {
    double own = mean[k] + z * sd[k];
    low = own < low ? own : low;
    high = own > high ? own : high;
    least_sd = sd[k] < least_sd ? sd[k] : least_sd;
    x += weight[k] * own;
  }
  for (int step = 0; step < MOST_STEPS && high - low > 1e-15 * fabs(x); step++) {
    local_shape shape = shape_at(m, x);
    double excess = shape.below - probability, newton = excess / shape.density;
    double next = x - newton / (1 - newton * shape.slope / (2 * shape.density));
    if (fabs(newton) < last_step * least_sd) return next;
    *(excess < 0 ? &low : &high) = x;
    x = next > low && next < high ? next : (low + high) / 2;
  }
  return x;
}

wh_status wh_normal_mixture_quantiles(int rows, int count, const wh_normal_component *components,
                                      double probability, double *quantiles, wh_error *error) {
  /* The upper tail is mirrored, since only small probabilities keep their digits. */
  double sign = probability > 0.5 ? -1 : 1, tail = fmin(probability, 1 - probability);
  double z = gsl_cdf_ugaussian_Pinv(tail), series[TERMS] = {0};
  int padded = (count + LANES - 1) / LANES * LANES, workers = rows > 1000 ? wh_threads() : 1;
  size_t length = (size_t)padded, share = 5 * length + LANES;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, share * (size_t)workers);
  fit_tail(series);
#pragma omp parallel for num_threads(workers)
  for (int i = 0; i < rows; i++) {
    if (wh_cancelled()) continue;
    double *own = room + share * (size_t)omp_get_thread_num();
    row_mixture m = {
        count, padded, own, own + length, own + 2 * length, own + 3 * length, own + 4 * length,
        series};
    read_row(components, i, sign, &m);
    quantiles[i] = sign * lower_quantile(&m, tail, z);
  }
  return wh_check_cancelled(error);
}
