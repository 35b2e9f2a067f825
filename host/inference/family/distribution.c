/* The moments, the distribution function and the draws of a density. */
#include <math.h>

#include "inference/family/density.h"

/* Past this chance of a zero, drawing until there is none would take too long. */
static const double often_zero = 0.9;

static double natural_at(const wh_density *d, double eta) {
  if (d->link == d->natural || isnan(eta)) return eta;
  if (d->link == WH_IDENTITY || d->link == WH_INVERSE || d->link == WH_SQRT)
    eta = fmax(eta, 1e-100);
  if (d->natural == WH_LOGIT && d->link == WH_IDENTITY) eta = fmin(eta, 1 - 0x1p-53);
  if (d->natural == WH_LOGIT && d->link == WH_LOG) eta = fmin(eta, -0x1p-53);
  if (d->link == WH_CLOGLOG) eta = fmin(eta, 100);
  return wh_natural_predictor(d, wh_jet_constant(eta)).own.value;
}

static double further_zeros(const wh_density *d, const double *parameters) {
  return d->inflated ? parameters[d->parameter_count - 1] : 0;
}

/* The family's own chance of a count, at its natural predictor. */
static double log_chance_of(const wh_density *d, wh_datum datum, double natural,
                            const double *parameters) {
  wh_density plain = {d->family, d->natural, d->natural, false, false, d->parameter_count};
  wh_reading reading = {datum, datum.y};
  return wh_density_terms(&plain, reading, natural, parameters, NULL).value +
         wh_density_constant(&plain, reading, parameters, NULL);
}

static double chance_of_any(const wh_density *d, double extra, double natural,
                            const double *parameters) {
  return -expm1(log_chance_of(d, (wh_datum){0, extra}, natural, parameters));
}

/* Below this, a truncated count has reached its limit, and its chance would soon underflow. */
static double lowest_natural(const wh_density *d, double natural) {
  return d->truncated && natural < -200 ? -200 : natural;
}

wh_spread wh_density_spread(const wh_density *d, double extra, double eta,
                            const double *parameters) {
  double natural = lowest_natural(d, natural_at(d, eta));
  wh_spread own = d->family->spread(extra, natural, parameters);
  if (!d->truncated && !d->inflated) return own;
  double factor = d->truncated ? 1 / chance_of_any(d, extra, natural, parameters)
                               : 1 - further_zeros(d, parameters);
  double mean = factor * own.mean, variance = factor * own.variance + mean * (own.mean - mean);
  return (wh_spread){mean, isinf(mean) ? mean : fmax(variance, 0)};
}

static double cumulative(const wh_density *d, double y, double extra, double natural,
                         const double *parameters) {
  if (isnan(y) || isnan(natural)) return NAN;
  int side = wh_family_side(d->family, y);
  double p = side > 0, zeros = y >= 0 ? further_zeros(d, parameters) : 0;
  if (side == 0 && d->truncated) {
    wh_reading up_to = {{-INFINITY, extra}, y};
    wh_density own = *d;
    own.link = d->natural;
    p = y < 1 ? 0 : exp(wh_density_terms(&own, up_to, natural, parameters, NULL).value);
  } else if (side == 0) {
    p = d->family->cumulative((wh_datum){y, extra}, natural, parameters);
  }
  return zeros + (1 - zeros) * (p > 1 ? 1 : p);
}

void wh_density_bracket(const wh_density *d, wh_reading reading, double eta,
                        const double *parameters, double *below, double *through) {
  wh_support support = d->family->support;
  double y = reading.datum.y, extra = reading.datum.extra;
  double natural = lowest_natural(d, natural_at(d, eta));
  bool whole = support == WH_COUNTS || support == WH_GRADES;
  *below = *through =
      cumulative(d, whole ? floor(reading.upper) : reading.upper, extra, natural, parameters);
  if (whole || y != reading.upper)
    *below = cumulative(d, whole ? ceil(y) - 1 : y, extra, natural, parameters);
  if (y == 0 && (support == WH_AMOUNTS || d->inflated)) *below = 0;
  if (support == WH_TIMES && extra == 0) *through = 1;
}

static double truncated_draw(const wh_density *d, double extra, double natural,
                             const double *parameters, const gsl_rng *source) {
  double any = chance_of_any(d, extra, natural, parameters), y = 0;
  if (any > 1 - often_zero) {
    while (y == 0) y = d->family->draw(extra, natural, parameters, source);
    return y;
  }
  double left = gsl_rng_uniform(source) * any, chance = any;
  while (left > 0 && chance > 1e-15 * any) {
    y++;
    chance = exp(log_chance_of(d, (wh_datum){y, extra}, natural, parameters));
    left -= chance;
  }
  return any > 0 ? y : NAN;
}

static double draw(const wh_density *d, double extra, double eta, const double *parameters,
                   const gsl_rng *source) {
  double natural = lowest_natural(d, natural_at(d, eta));
  if (d->truncated) return truncated_draw(d, extra, natural, parameters, source);
  if (d->inflated && gsl_rng_uniform(source) < further_zeros(d, parameters)) return 0;
  return d->family->draw(extra, natural, parameters, source);
}

enum { BATCH = 256 };

/* Philox as a GSL generator. Each batch is a stream of its own. */
typedef struct {
  wh_random random;
  int left;
  double uniforms[BATCH];
} generator;

static double next_uniform(void *state) {
  generator *g = state;
  if (g->left == 0) {
    wh_random_uniforms(g->random, BATCH, g->uniforms);
    g->random.stream++, g->left = BATCH;
  }
  return g->uniforms[--g->left];
}

static unsigned long next_integer(void *state) {
  return (unsigned long)(next_uniform(state) * 0x1p32);
}

void wh_density_draws(const wh_density *density, const double *extra, const wh_dense *eta,
                      wh_parameter_table parameters, wh_random random, double *draws) {
  static const gsl_rng_type philox = {"philox", UINT32_MAX,   0,           sizeof(generator),
                                      NULL,     next_integer, next_uniform};
  generator state = {.random = {random.seed, (UINT64_C(0xfa) << 56) + (random.stream << 28)}};
  gsl_rng source = {&philox, &state};
  for (size_t i = 0; i < wh_dense_size(eta); i++) {
    int row = (int)(i % (size_t)eta->rows);
    double at = eta->value[i], room[WH_MOST_FAMILY_PARAMETERS];
    const double *own = wh_parameters_at(density, parameters, row, room);
    draws[i] = isnan(at + extra[row]) ? NAN : draw(density, extra[row], at, own, &source);
  }
}
