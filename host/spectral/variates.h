/* The random waves of Allard, Emery, Lacaux and Lantuejoul, "Simulating space-time random fields
 * with nonseparable Gneiting-type covariance functions". Wave j depends on the seed and j alone. */
#pragma once

#include <stdint.h>

#include "linalg/dense.h"

/* The law of R, where the spatial correlation is the mean of exp(-R r^2). */
typedef enum {
  WH_MIXING_GAUSSIAN,
  WH_MIXING_EXPONENTIAL,
  WH_MIXING_MATERN,
  WH_MIXING_CAUCHY,
  WH_MIXING_GIVEN
} wh_mixing;

typedef struct {
  const double *numbers; /* as in gneiting.h */
  wh_mixing mixing;
  const double *given; /* for WH_MIXING_GIVEN, the quantiles of R at wh_mixing_levels */
} wh_wave_law;

/* A row a wave. `frequency` has a column a dimension of space. */
typedef struct {
  wh_dense *frequency, *phase, *amplitude, *rate, *drift;
} wh_drawn_waves;

void wh_mixing_levels(uint64_t seed, wh_dense *levels);
wh_status wh_draw_waves(const wh_wave_law *law, uint64_t seed, const wh_drawn_waves *waves,
                        wh_error *error);

/* Several fields share their waves. R comes from the mean of their mixing laws m_i, and field i
 * weighs a wave by the root of m_i(R) over that mean. The complex amplitudes are F z for standard
 * normal z. So fields i and j have the mixing measure (F F')_ij sqrt(m_i m_j). */
typedef struct {
  wh_dense *mixing;            /* R, for WH_MIXING_GIVEN; unused if the fields share one law */
  wh_dense *amplitude, *phase; /* a column a field */
} wh_field_waves;

/* F is lower triangular. Only the exponential, Matérn and Cauchy laws may differ among the fields.
 */
wh_status wh_draw_field_waves(const wh_wave_law *law, const wh_dense *factor, uint64_t seed,
                              const wh_field_waves *waves, wh_error *error);

/* A variogram is b gamma(a u), where gamma is given beside its sampler. */
typedef enum {
  WH_TIME_POWER,       /* |u|^alpha */
  WH_TIME_LOGARITHMIC, /* log(1 + u^2) */
  WH_TIME_CAUCHY,      /* (1 + a |u|^alpha)^beta - 1, which takes a in its own way */
  WH_TIME_ARCSINH,     /* 8 sqrt(pi) sinh(asinh(u) / 4)^2 */
  WH_TIME_SHOT_NOISE   /* that of `table` */
} wh_time_sampler;

typedef struct {
  wh_time_sampler sampler;
  double a, b, alpha, beta;
  const wh_dense *table; /* with `jumps`, as in shot_noise.h */
  double jumps;
} wh_time_law;

/* Frequency j has the characteristic function exp(-rate[j] variogram(u)). All are finite. */
wh_status wh_draw_time_frequencies(const wh_time_law *law, uint64_t seed, const wh_dense *rate,
                                   wh_dense *frequency, wh_error *error);
