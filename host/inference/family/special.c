#include "inference/family/special.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_sf_log.h>
#include <gsl/gsl_sf_psi.h>
#include <math.h>

/* A series or a fraction takes a few times the root of its shape in steps. */
enum { MOST_STEPS = 2000000 };
static const double rounding = 4e-16;

double wh_log_gamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

/* Stirling's remainder, log Gamma(x) - (x - 1/2) log x + x - log(2 pi) / 2, for x of 15 or more. */
static wh_sloped far_remainder(double x) {
  double t = 1 / (x * x);
  return (wh_sloped){(1. / 12 - t * (1. / 360 - t * (1. / 1260 - t * (1. / 1680 - t / 1188)))) / x,
                     -t * (1. / 12 - t * (1. / 120 - t * (1. / 252 - t * (1. / 240 - t / 132))))};
}

/* GSL aborts outside a function's domain, so these two keep within it. */
double wh_digamma(double x) {
  if (x >= 15) return log(x) - 0.5 / x + far_remainder(x).slope;
  return x > 1e-100 ? gsl_sf_psi(x) : x > 0 ? -1 / x : NAN;
}

/* The recurrence carries x up to where the asymptotic series holds. */
wh_sloped wh_trigamma(double x) {
  if (!(x > 0)) return (wh_sloped){NAN, NAN};
  wh_sloped sum = {0, 0};
  while (x < 15) {
    double inverse = 1 / x++;
    sum.value += inverse * inverse, sum.slope -= 2 * inverse * inverse * inverse;
  }
  double t = 1 / (x * x);
  sum.value += (1 + 0.5 / x + t * (1. / 6 - t * (1. / 30 - t * (1. / 42 - t / 30)))) / x;
  sum.slope -= t * (1 + 1 / x + t * (0.5 - t * (1. / 6 - t * (1. / 6 - t * 0.3))));
  return sum;
}

double wh_log1p_excess(double x) {
  return fabs(x) < 0.1 ? gsl_sf_log_1plusx_mx(x) : log1p(x) - x;
}

static wh_sloped remainder_at(double x) {
  if (x >= 15) return far_remainder(x);
  return (wh_sloped){wh_log_gamma(x) - (x - 0.5) * log(x) + x - 0.5 * log(2 * M_PI),
                     wh_digamma(x) - log(x) + 0.5 / x};
}

wh_sloped wh_log_rising(double a, double b) {
  if (b == 0) return (wh_sloped){0, 0};
  wh_sloped from = remainder_at(a), to = remainder_at(a + b);
  double excess = wh_log1p_excess(b / a);
  return (wh_sloped){a * excess + (b - 0.5) * log1p(b / a) + (to.value - from.value),
                     excess + 0.5 * b / (a * (a + b)) + (to.slope - from.slope)};
}

wh_sloped wh_gamma_peak(double k) {
  wh_sloped rest = remainder_at(k);
  return (wh_sloped){0.5 * log(k / (2 * M_PI)) - rest.value, 0.5 / k - rest.slope};
}

/* The log of the sum of z^n / (k (k + 1) ... (k + n)), where z / k is held fixed. */
static wh_sloped log_gamma_series(double k, double z) {
  double term = 1, rate = 0, sum = 1, slope = 0;
  for (int n = 1; term > 0.01 * rounding * sum; n++) {
    if (n == MOST_STEPS) return (wh_sloped){NAN, NAN};
    term *= z / (k + n), rate += n / (k * (k + n));
    sum += term, slope += term * rate;
  }
  return (wh_sloped){log(sum / k), slope / sum - 1 / k};
}

/* The rest of the hazard, from Legendre's continued fraction by Lentz's method. */
static wh_sloped gamma_fraction(double k, double z) {
  double rise = z / k - 1, product = z + 3 - k, slope = rise / product;
  wh_sloped c = {product, rise}, d = {0, 0};
  for (int n = 2; n < MOST_STEPS; n++) {
    double a = n * (k - n), b = z + 2 * n + 1 - k, next = 1 / (b + a * d.value);
    double rate = -(rise + n * d.value + a * d.slope) * next;
    d = (wh_sloped){next, rate * next};
    c = (wh_sloped){b + a / c.value, rise + (n - a * c.slope / c.value) / c.value};
    double factor = c.value * d.value, change = c.slope / c.value + rate;
    product *= factor, slope += change;
    if (!(fabs(factor - 1) > 2 * rounding || fabs(change) * k > 1e-13))
      return (wh_sloped){(k - 1) / product, (1 - (k - 1) * slope) / product};
  }
  return (wh_sloped){NAN, NAN};
}

wh_gamma_tail wh_gamma_tail_at(double k, double s) {
  double z = k * exp(s), fall = s - expm1(s);
  if (z > 1e150) return (wh_gamma_tail){1, {-z, -z / k}, {z, z / k}, {(k - 1) / z, 0}};
  wh_sloped peak = wh_gamma_peak(k), density = {k * fall + peak.value, fall + peak.slope};
  wh_sloped line = {k * expm1(s) + 1, expm1(s)};
  if (z > k + 1) {
    wh_sloped rest = gamma_fraction(k, z),
              hazard = {line.value + rest.value, line.slope + rest.slope};
    wh_sloped above = {density.value - log(hazard.value),
                       density.slope - hazard.slope / hazard.value};
    return (wh_gamma_tail){-expm1(above.value), above, hazard, rest};
  }
  wh_sloped series = log_gamma_series(k, z);
  double below = exp(density.value + series.value);
  wh_sloped above = {log1p(-below), -below * (density.slope + series.slope) / (1 - below)};
  double hazard = exp(density.value - above.value), rise = hazard * (density.slope - above.slope);
  return (wh_gamma_tail){below, above, {hazard, rise}, {hazard - line.value, rise - line.slope}};
}

double wh_normal_below(double r) {
  return 0.5 * erfc(-r * M_SQRT1_2);
}

/* Far out, Laplace's continued fraction gives the hazard's excess over r. */
wh_terms wh_normal_survival(double r) {
  double log_density = -0.5 * r * r - 0.5 * log(2 * M_PI), value = 0, hazard = 0, excess = 0;
  if (r > 10) {
    for (int n = 20; n > 0; n--) excess = n / (r + excess);
    hazard = r + excess, value = log_density - log(hazard);
  } else {
    value = r < 0 ? log1p(-wh_normal_below(r)) : log(wh_normal_below(-r));
    hazard = exp(log_density - value), excess = hazard - r;
  }
  double rise = hazard * excess;
  return (wh_terms){value, hazard, -rise, rise * excess + hazard * (rise - 1)};
}

wh_terms wh_gamma_survival(double shape, double s, wh_terms *changes) {
  wh_gamma_tail tail = wh_gamma_tail_at(shape, s);
  double hazard = tail.hazard.value, rest = tail.rest.value, excess = 1 + rest;
  double turn = (shape - excess) * excess - shape * exp(s) * rest;
  if (changes)
    changes[0] = (wh_terms){tail.log_above.slope, tail.hazard.slope,
                            -tail.hazard.slope * excess - hazard * tail.rest.slope, 0};
  return (wh_terms){tail.log_above.value, hazard, -hazard * excess,
                    hazard * (excess * excess - turn)};
}

wh_odds wh_odds_at(double log_odds) {
  double ratio = exp(-fabs(log_odds)), large = 1 / (1 + ratio), log_large = -log1p(ratio);
  return log_odds > 0 ? (wh_odds){large, ratio * large, log_large, log_large - log_odds}
                      : (wh_odds){ratio * large, large, log_large + log_odds, log_large};
}

/* I_x(a, b) by its continued fraction, for x below about the mean. */
static double beta_fraction(double a, double b, wh_odds x) {
  double large = fmax(a, b), small = fmin(a, b);
  double front = exp(a * x.log_p + b * x.log_q + wh_log_rising(large, small).value +
                     small * log(large) - wh_log_gamma(small)) /
                 a;
  double c = 1, d = 1 / (1 - (a + b) * x.p / (a + 1)), product = d;
  for (int n = 1; n < MOST_STEPS; n++) {
    double middle = a + 2 * n, before = product;
    double steps[] = {n * (b - n) * x.p / ((middle - 1) * middle),
                      -(a + n) * (a + b + n) * x.p / (middle * (middle + 1))};
    for (int i = 0; i < 2; i++) d = 1 / (1 + steps[i] * d), c = 1 + steps[i] / c, product *= c * d;
    if (!(fabs(product / before - 1) > 10 * rounding)) return front * product;
  }
  return NAN;
}

double wh_beta_below(double a, double b, double log_odds) {
  return log_odds < log((a + 1) / (b + 1)) ? beta_fraction(a, b, wh_odds_at(log_odds))
                                           : 1 - beta_fraction(b, a, wh_odds_at(-log_odds));
}

/* GSL's counts have 32 bits. Beyond them the skewness is all that sets a count apart from a normal.
 */
double wh_poisson_draw(const gsl_rng *source, double mean) {
  if (mean < 1e9) return gsl_ran_poisson(source, mean);
  double z = gsl_ran_ugaussian(source);
  return isinf(mean) ? mean : round(mean + sqrt(mean) * z + (z * z - 1) / 6);
}
