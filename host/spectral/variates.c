#include "spectral/variates.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_sf_gamma.h>
#include <math.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "spectral/generator.h"
#include "spectral/gneiting.h"
#include "spectral/shot_noise.h"
#include "spectral/stable.h"

/* Heavy tails give frequencies whose phases would lose every digit, or overflow. Those beyond this
 * many radians a unit of scale are brought back to about it, where they are still white noise. */
static const double HIGHEST_FREQUENCY = 1e10;

enum { FEWEST_FOR_THREADS = 2048 };

/* Each use has streams of its own, apart from those of random arrays with the same seed. */
typedef enum { FOR_WAVES = 1, FOR_MIXING, FOR_TIME, FOR_FIELDS } stream_use;

static const gsl_rng *start(wh_generator *generator, uint64_t seed, stream_use use, int wave) {
  return wh_generator_start(generator, (wh_random){seed, ((uint64_t)use << 56) + (uint64_t)wave});
}

void wh_mixing_levels(uint64_t seed, wh_dense *levels) {
  wh_random_uniforms((wh_random){seed, (uint64_t)FOR_MIXING << 56}, wh_dense_size(levels),
                     levels->value);
}

static double draw_mixing(const gsl_rng *rng, const wh_wave_law *law, int wave) {
  switch (law->mixing) {
  case WH_MIXING_EXPONENTIAL:
    return 0.5 / pow(gsl_ran_ugaussian(rng), 2);
  case WH_MIXING_MATERN:
    return 0.25 / gsl_ran_gamma(rng, law->numbers[WH_GNEITING_NU], 1);
  case WH_MIXING_CAUCHY:
    return gsl_ran_gamma(rng, law->numbers[WH_GNEITING_NU], 1);
  case WH_MIXING_GIVEN:
    return law->given[wave];
  default:
    return 1;
  }
}

static void draw_wave(const gsl_rng *rng, const wh_wave_law *law, const wh_drawn_waves *waves,
                      int j) {
  const double *numbers = law->numbers;
  int dimension = waves->frequency->columns;
  waves->phase->value[j] = 2 * M_PI * gsl_rng_uniform(rng);
  waves->amplitude->value[j] =
      numbers[WH_GNEITING_SIGMA] * sqrt(-2 * log(gsl_rng_uniform(rng)) / waves->frequency->rows);
  double normal[3], rate = 0, drift = 0;
  for (int i = 0; i < dimension; i++) {
    normal[i] = gsl_ran_ugaussian(rng);
    rate += normal[i] * normal[i] / 2;
  }
  double spread =
      fmin(sqrt(2 * draw_mixing(rng, law, j)), HIGHEST_FREQUENCY) / numbers[WH_GNEITING_SCALE];
  for (int axis = 0; axis < dimension; axis++) {
    double frequency = 0;
    for (int i = 0; i < dimension; i++)
      frequency += numbers[WH_GNEITING_TRANSFORM + 3 * axis + i] * normal[i] * spread;
    wh_dense_column(waves->frequency, axis)[j] = frequency;
    drift += frequency * numbers[WH_GNEITING_DRIFT + axis];
  }
  waves->rate->value[j] = rate;
  waves->drift->value[j] = drift;
}

wh_status wh_draw_waves(const wh_wave_law *law, uint64_t seed, const wh_drawn_waves *waves,
                        wh_error *error) {
  int count = waves->frequency->rows;
#pragma omp parallel for num_threads(wh_threads()) if (count >= FEWEST_FOR_THREADS)
  for (int j = 0; j < count; j++) {
    wh_generator generator;
    if (!wh_cancelled()) draw_wave(start(&generator, seed, FOR_WAVES, j), law, waves, j);
  }
  /* A frequency that is not finite spoils its drift too, even a drift of zero. */
  for (int j = 0; j < count; j++)
    if (!isfinite(waves->drift->value[j]) || !isfinite(waves->amplitude->value[j]))
      return WH_FAIL(error, WH_BAD_INPUT,
                     "the waves overflow: the scale is too small, or sigma or the drift too "
                     "large. Change the units.");
  return wh_check_cancelled(error);
}

/* Each field's R is a function of G = t x, where G ~ Gamma(shape) and x is the same for all. */
typedef struct {
  double shape, log_t, log_gamma;
} gamma_law;

static gamma_law gamma_law_of(const wh_wave_law *law, int field) {
  const double *own = law->numbers + wh_pair_start(wh_field_pair(field, field));
  double shape = law->mixing == WH_MIXING_EXPONENTIAL ? 0.5 : own[WH_PAIR_NU];
  return (gamma_law){shape, (law->mixing == WH_MIXING_CAUCHY ? 2 : -2) * log(own[WH_PAIR_SCALE]),
                     gsl_sf_lngamma(shape)};
}

/* Gives the first field's log G, and fills in each field's weight. Logs keep a small shape from
 * underflowing. */
static double draw_among(const gsl_rng *rng, int fields, const gamma_law *laws, double *weights) {
  const gamma_law *from = &laws[(int)(fields * gsl_rng_uniform(rng))];
  double log_x = log(gsl_ran_gamma(rng, from->shape + 1, 1)) - from->log_t;
  log_x += log(gsl_rng_uniform_pos(rng)) / from->shape;
  double largest = -INFINITY, mean = 0;
  for (int i = 0; i < fields; i++) {
    double log_g = log_x + laws[i].log_t;
    weights[i] = laws[i].shape * log_g - exp(log_g) - laws[i].log_gamma;
    largest = fmax(largest, weights[i]);
  }
  for (int i = 0; i < fields; i++) mean += (weights[i] = exp(weights[i] - largest)) / fields;
  for (int i = 0; i < fields; i++) weights[i] = sqrt(weights[i] / mean);
  return log_x + laws[0].log_t;
}

wh_status wh_draw_field_waves(const wh_wave_law *law, const wh_dense *factor, uint64_t seed,
                              const wh_field_waves *waves, wh_error *error) {
  int count = waves->phase->rows, fields = factor->rows;
  bool differ = law->mixing != WH_MIXING_GAUSSIAN && law->mixing != WH_MIXING_GIVEN;
  gamma_law laws[WH_MOST_FIELDS] = {0};
  for (int i = 0; differ && i < fields; i++) laws[i] = gamma_law_of(law, i);
#pragma omp parallel for num_threads(wh_threads()) if (count >= FEWEST_FOR_THREADS)
  for (int j = 0; j < count; j++) {
    if (wh_cancelled()) continue;
    wh_generator generator;
    const gsl_rng *rng = start(&generator, seed, FOR_FIELDS, j);
    double weights[WH_MOST_FIELDS] = {0}, normal[WH_MOST_FIELDS][2];
    if (differ) {
      double g = exp(draw_among(rng, fields, laws, weights));
      waves->mixing->value[j] = law->mixing == WH_MIXING_CAUCHY ? g : 0.25 / g;
    }
    for (int i = 0; i < fields; i++) {
      double real = 0, imaginary = 0;
      for (int part = 0; part < 2; part++) normal[i][part] = gsl_ran_ugaussian(rng);
      for (int k = 0; k <= i; k++) {
        real += wh_dense_column(factor, k)[i] * normal[k][0];
        imaginary += wh_dense_column(factor, k)[i] * normal[k][1];
      }
      wh_dense_column(waves->amplitude, i)[j] =
          (differ ? weights[i] : 1) * hypot(real, imaginary) / sqrt(count);
      wh_dense_column(waves->phase, i)[j] = atan2(imaginary, real);
    }
  }
  return wh_check_cancelled(error);
}

/* The difference of two inverse Gaussians. Once rounding would show in it, it is Gaussian. */
static double draw_arcsinh(const gsl_rng *rng, double lambda) {
  if (lambda > 1e12) return gsl_ran_gaussian(rng, sqrt(sqrt(M_PI) * lambda));
  double up = exp(wh_log_tilted_stable(rng, 0.5, 2 * sqrt(M_PI) * lambda));
  return up - exp(wh_log_tilted_stable(rng, 0.5, 2 * sqrt(M_PI) * lambda));
}

static double draw_time_frequency(const gsl_rng *rng, const wh_time_law *law, double lambda) {
  switch (law->sampler) {
  case WH_TIME_POWER:
    return wh_symmetric_stable(rng, law->alpha, log(lambda) + law->alpha * log(law->a));
  case WH_TIME_LOGARITHMIC: {
    double variance = 2 * gsl_ran_gamma(rng, lambda, 1);
    return law->a * gsl_ran_gaussian(rng, sqrt(variance));
  }
  case WH_TIME_CAUCHY: {
    double log_weight = log(law->a) + wh_log_tilted_stable(rng, law->beta, lambda);
    return wh_symmetric_stable(rng, law->alpha, log_weight);
  }
  case WH_TIME_ARCSINH:
    return law->a * draw_arcsinh(rng, lambda);
  default:
    return law->a * wh_shot_noise(rng, law->table, law->jumps, lambda);
  }
}

wh_status wh_draw_time_frequencies(const wh_time_law *law, uint64_t seed, const wh_dense *rate,
                                   wh_dense *frequency, wh_error *error) {
  int count = rate->rows;
#pragma omp parallel for num_threads(wh_threads()) if (count >= FEWEST_FOR_THREADS)
  for (int j = 0; j < count; j++) {
    if (wh_cancelled()) continue;
    wh_generator generator;
    const gsl_rng *rng = start(&generator, seed, FOR_TIME, j);
    double lambda = rate->value[j] * law->b;
    double highest = fmin(HIGHEST_FREQUENCY * fmax(1, law->a) * fmax(1, lambda), 1e150);
    double drawn = lambda > 1e-300 ? draw_time_frequency(rng, law, fmin(lambda, 1e300)) : 0;
    frequency->value[j] = fabs(drawn) <= highest ? drawn : gsl_ran_flat(rng, -highest, highest);
  }
  return wh_check_cancelled(error);
}
