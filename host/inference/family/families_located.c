/* Responses, or their logs, that are eta plus scaled noise: Gaussian, Student and lognormal. */
#include <gsl/gsl_randist.h>
#include <math.h>

#include "inference/family/family.h"
#include "inference/family/special.h"

static const double log_root_two_pi = 0.91893853320467274178;

/* From terms at unit scale, for the standardised residual r. */
static wh_terms scaled(wh_terms unit, double r, double scale, wh_terms *change) {
  double rate = 1 / scale;
  wh_terms t = {unit.value, unit.first * rate, unit.second * rate * rate,
                unit.third * rate * rate * rate};
  if (change)
    *change = (wh_terms){t.first * r, t.second * r - t.first * rate,
                         t.third * r - 2 * t.second * rate, 0};
  return t;
}

static double normal_below(double r) {
  return 0.5 * erfc(-r * M_SQRT1_2);
}

/* The Gaussian's sd is its parameter times `extra`. */
static wh_terms gaussian_terms(wh_datum datum, double eta, const double *parameters,
                               wh_terms *changes) {
  double r = (datum.y - eta) / (parameters[0] * datum.extra), rate = 1 / datum.extra;
  return scaled((wh_terms){-0.5 * r * r, r * rate, -rate * rate, 0}, r * datum.extra, parameters[0],
                changes);
}

static double gaussian_constant(wh_datum datum, const double *parameters, double *slopes) {
  if (slopes) slopes[0] = -1 / parameters[0];
  return -log(parameters[0] * datum.extra) - log_root_two_pi;
}

static double gaussian_cumulative(wh_datum datum, double eta, const double *parameters) {
  return normal_below((datum.y - eta) / (parameters[0] * datum.extra));
}

static wh_spread gaussian_spread(double extra, double eta, const double *parameters) {
  double sd = parameters[0] * extra;
  return (wh_spread){eta, sd * sd};
}

static double gaussian_draw(double extra, double eta, const double *parameters,
                            const gsl_rng *source) {
  return eta + gsl_ran_gaussian(source, parameters[0] * extra);
}

static const wh_family gaussian_family = {"gaussian",      1,
                                          gaussian_terms,  gaussian_constant,
                                          WH_REALS,        gaussian_cumulative,
                                          gaussian_spread, gaussian_draw};
WH_FAMILY(gaussian_family)

/* The parameters are the scale and the degrees of freedom. */
static wh_terms student_terms(wh_datum datum, double eta, const double *parameters,
                              wh_terms *changes) {
  double scale = parameters[0], freedom = parameters[1], r = (datum.y - eta) / scale;
  double square = r * r, d = freedom + square, p = square / d, q = freedom / d;
  double weight = (freedom + 1) / d, log_q = -log1p(square / freedom);
  if (changes)
    changes[1] = (wh_terms){0.5 * ((p < 0.5 ? wh_log1p_excess(-p) : log_q + p) + p / freedom),
                            r * (square - 1) / (d * d * scale),
                            (4 * p * (square - 1) - 3 * square + 1) / (d * d * scale * scale), 0};
  wh_terms unit = {0.5 * (freedom + 1) * log_q, weight * r, weight * (p - q),
                   2 * weight * r * (p - 3 * q) / d};
  return scaled(unit, r, scale, changes);
}

static double student_constant(wh_datum datum, const double *parameters, double *slopes) {
  wh_sloped rising = wh_log_rising(parameters[1] / 2, 0.5);
  if (slopes) slopes[1] = rising.slope / 2;
  return rising.value + gaussian_constant(datum, parameters, slopes);
}

static double student_cumulative(wh_datum datum, double eta, const double *parameters) {
  double r = (datum.y - eta) / parameters[0], freedom = parameters[1];
  double tail = 0.5 * wh_beta_below(freedom / 2, 0.5, log(freedom / (r * r)));
  return r > 0 ? 1 - tail : tail;
}

/* The centre stands for the mean where there is none. */
static wh_spread student_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  double scale = parameters[0], freedom = parameters[1];
  return (wh_spread){eta, freedom > 2 ? scale * scale * freedom / (freedom - 2) : INFINITY};
}

static double student_draw(double extra, double eta, const double *parameters,
                           const gsl_rng *source) {
  (void)extra;
  double z = gsl_ran_gaussian(source, parameters[0]);
  return eta + z / sqrt(gsl_ran_gamma(source, parameters[1] / 2, 2 / parameters[1]));
}

static const wh_family student_family = {"student",        2,           student_terms,
                                         student_constant, WH_REALS,    student_cumulative,
                                         student_spread,   student_draw};
WH_FAMILY(student_family)

/* log P(Z > r). Far out, Laplace's continued fraction gives the hazard's excess over r. */
static wh_terms normal_survival(double r) {
  double log_density = -0.5 * r * r - log_root_two_pi, value = 0, hazard = 0, excess = 0;
  if (r > 10) {
    for (int n = 20; n > 0; n--) excess = n / (r + excess);
    hazard = r + excess, value = log_density - log(hazard);
  } else {
    value = r < 0 ? log1p(-normal_below(r)) : log(normal_below(-r));
    hazard = exp(log_density - value), excess = hazard - r;
  }
  double rise = hazard * excess;
  return (wh_terms){value, hazard, -rise, rise * excess + hazard * (rise - 1)};
}

static wh_datum logged(wh_datum datum) {
  return (wh_datum){log(datum.y), datum.extra};
}

static wh_terms lognormal_terms(wh_datum datum, double eta, const double *parameters,
                                wh_terms *changes) {
  if (datum.extra != 0) return gaussian_terms(logged(datum), eta, parameters, changes);
  double r = (log(datum.y) - eta) / parameters[0];
  return scaled(normal_survival(r), r, parameters[0], changes);
}

static double lognormal_constant(wh_datum datum, const double *parameters, double *slopes) {
  return datum.extra != 0 ? gaussian_constant(datum, parameters, slopes) - log(datum.y) : 0;
}

static double lognormal_cumulative(wh_datum datum, double eta, const double *parameters) {
  return normal_below((log(datum.y) - eta) / parameters[0]);
}

static wh_spread lognormal_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  double square = parameters[0] * parameters[0], mean = exp(eta + square / 2);
  return (wh_spread){mean, mean * mean * expm1(square)};
}

static double lognormal_draw(double extra, double eta, const double *parameters,
                             const gsl_rng *source) {
  (void)extra;
  return exp(gaussian_draw(1, eta, parameters, source));
}

static const wh_family lognormal_family = {"lognormal",      1,
                                           lognormal_terms,  lognormal_constant,
                                           WH_TIMES,         lognormal_cumulative,
                                           lognormal_spread, lognormal_draw};
WH_FAMILY(lognormal_family)
