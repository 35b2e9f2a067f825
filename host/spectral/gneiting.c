#include "spectral/gneiting.h"

#include <math.h>
#include <string.h>

#include "spectral/gneiting_models.h"

/* What the covariance takes from a lag in time. */
typedef struct {
  double u;
  wh_temporal_value gamma;
  double inverse_psi;
  double height; /* psi^(-d/2) */
} moment;

/* Data mostly come at few times, so a batch remembers the lags it has met. */
enum { MEMORY_BITS = 6 };
typedef struct {
  uint64_t filled;
  moment slots[1 << MEMORY_BITS];
} memory;

static wh_temporal_value variogram(const wh_gneiting *model, double u) {
  return u == 0 ? (wh_temporal_value){0} : model->time->at(u, model->numbers + WH_GNEITING_TIME);
}

static const moment *moment_at(const wh_gneiting *model, double u, memory *known) {
  uint64_t bits;
  memcpy(&bits, &u, sizeof bits);
  uint64_t slot = ((bits ^ (bits >> 32)) * UINT64_C(0x9E3779B97F4A7C15)) >> (64 - MEMORY_BITS);
  moment *found = &known->slots[slot];
  if ((known->filled >> slot & 1) && found->u == u) return found;
  known->filled |= UINT64_C(1) << slot;
  found->u = u;
  found->gamma = variogram(model, u);
  double inverse = found->inverse_psi = 1 / (1 + found->gamma.value);
  found->height =
      model->dimension == 2 ? inverse : sqrt(inverse) * (model->dimension == 1 ? 1 : inverse);
  return found;
}

/* A lag in space, less the drift, and then transformed. */
typedef struct {
  double moved[3], turned[3], square;
} offset;

static inline offset offset_of(const wh_gneiting *model, const wh_lag *lag) {
  const double *drift = model->numbers + WH_GNEITING_DRIFT;
  const double *t = model->numbers + WH_GNEITING_TRANSFORM;
  offset o = {.square = 0};
  for (int k = 0; k < 3; k++) o.moved[k] = lag->h[k] - drift[k] * lag->u;
  for (int k = 0; k < 3; k++) {
    o.turned[k] = t[k] * o.moved[0] + t[k + 3] * o.moved[1] + t[k + 6] * o.moved[2];
    o.square += o.turned[k] * o.turned[k];
  }
  return o;
}

static inline wh_correlation correlation(const wh_gneiting *model, const moment *when,
                                         const offset *where, int pair, bool by_nu) {
  const double *own = model->numbers + wh_pair_start(pair);
  double scale = own[WH_PAIR_SCALE];
  if (when->height == 0 || !isfinite(where->square)) return (wh_correlation){0};
  double square = where->square * when->inverse_psi / scale / scale;
  if (square == 0) return (wh_correlation){1, 0, 0};
  if (isinf(square)) return (wh_correlation){0};
  return model->space->at(square, own[WH_PAIR_NU], by_nu);
}

static inline double weight_of(const wh_gneiting *model, int pair) {
  return pair == 0 ? 1 : model->numbers[wh_pair_start(pair) + WH_PAIR_WEIGHT];
}

double wh_gneiting_variance(const wh_gneiting *model, int field) {
  double sigma = model->numbers[WH_GNEITING_SIGMA];
  return sigma * sigma * weight_of(model, wh_field_pair(field, field));
}

void wh_gneiting_covariances(const wh_gneiting *model, size_t count, const wh_lag *lags,
                             double *covariances) {
  double variance = model->numbers[WH_GNEITING_SIGMA] * model->numbers[WH_GNEITING_SIGMA];
  memory known;
  known.filled = 0;
  for (size_t i = 0; i < count; i++) {
    const moment *when = moment_at(model, fabs(lags[i].u), &known);
    offset where = offset_of(model, &lags[i]);
    covariances[i] = variance * when->height *
                     correlation(model, when, &where, lags[i].pair, false).value *
                     weight_of(model, lags[i].pair);
  }
}

/* The derivative in a number that all pairs share, over the weight times sigma^2 psi^(-d/2). */
static inline double shared_slope(const wh_gneiting *model, int number, const moment *when,
                                  const offset *where, wh_correlation rho, double u) {
  if (number == WH_GNEITING_SIGMA) return 2 * rho.value / model->numbers[number];
  if (number < WH_GNEITING_DRIFT)
    return -(model->dimension * rho.value + rho.stretch) / 2 * when->inverse_psi *
           when->gamma.slopes[number - WH_GNEITING_TIME];
  if (rho.stretch == 0) return 0;
  const double *z = where->turned;
  if (number >= WH_GNEITING_TRANSFORM) {
    int entry = number - WH_GNEITING_TRANSFORM;
    return rho.stretch * z[entry % 3] * where->moved[entry / 3] / where->square;
  }
  const double *t = &model->numbers[WH_GNEITING_TRANSFORM + 3 * (number - WH_GNEITING_DRIFT)];
  return -rho.stretch * u * (z[0] * t[0] + z[1] * t[1] + z[2] * t[2]) / where->square;
}

static inline bool is_of_a_pair(int number) {
  return number == WH_GNEITING_SCALE || number == WH_GNEITING_NU || number >= WH_GNEITING_NUMBERS;
}

/* The derivative in any number, over sigma^2 psi^(-d/2). */
static inline double slope(const wh_gneiting *model, int number, const moment *when,
                           const offset *where, wh_correlation rho, const wh_lag *lag) {
  double weight = weight_of(model, lag->pair);
  if (!is_of_a_pair(number)) return weight * shared_slope(model, number, when, where, rho, lag->u);
  switch (number - wh_pair_start(lag->pair)) {
  case WH_PAIR_WEIGHT:
    return rho.value;
  case WH_PAIR_SCALE:
    return weight * (-rho.stretch / model->numbers[number]);
  case WH_PAIR_NU:
    return weight * rho.by_nu;
  default:
    return 0;
  }
}

static bool is_nu(int number) {
  if (number < WH_GNEITING_NUMBERS) return number == WH_GNEITING_NU;
  return (number - WH_GNEITING_NUMBERS) % WH_PAIR_NUMBERS == WH_PAIR_NU;
}

void wh_gneiting_slopes(const wh_gneiting *model, size_t count, const wh_lag *lags,
                        int wanted_count, const int *wanted, double *covariances, double *slopes) {
  double variance = model->numbers[WH_GNEITING_SIGMA] * model->numbers[WH_GNEITING_SIGMA];
  bool by_nu = false;
  for (int k = 0; k < wanted_count; k++) by_nu = by_nu || is_nu(wanted[k]);
  memory known;
  known.filled = 0;
  for (size_t i = 0; i < count; i++) {
    const moment *when = moment_at(model, fabs(lags[i].u), &known);
    offset where = offset_of(model, &lags[i]);
    wh_correlation rho = correlation(model, when, &where, lags[i].pair, by_nu);
    double height = variance * when->height;
    covariances[i] = height * rho.value * weight_of(model, lags[i].pair);
    for (int k = 0; k < wanted_count; k++)
      slopes[(size_t)k * count + i] =
          rho.value == 0 ? 0 : height * slope(model, wanted[k], when, &where, rho, &lags[i]);
  }
}

double wh_gneiting_variogram(const wh_gneiting *model, double u) {
  return variogram(model, fabs(u)).value;
}

double wh_gneiting_correlation(const wh_gneiting *model, double r) {
  return correlation(model, &(moment){.inverse_psi = 1, .height = 1}, &(offset){.square = r * r}, 0,
                     false)
      .value;
}

double wh_gneiting_distance(const wh_gneiting *model, const wh_lag *lag) {
  double square = offset_of(model, lag).square;
  return isfinite(square) ? sqrt(square) : INFINITY;
}
