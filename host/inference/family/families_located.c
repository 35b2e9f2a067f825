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
  return wh_normal_below((datum.y - eta) / (parameters[0] * datum.extra));
}

static wh_spread gaussian_spread(double extra, double eta, const double *parameters) {
  double sd = parameters[0] * extra;
  return (wh_spread){eta, sd * sd};
}

static double gaussian_draw(double extra, double eta, const double *parameters,
                            const gsl_rng *source) {
  return eta + gsl_ran_gaussian(source, parameters[0] * extra);
}

/* How far y lies above eta, or below it, in units of the first parameter. */
static wh_jet standardised(const wh_point *p, double y, bool below) {
  return wh_jet_quotient(wh_jet_line(below ? -y : y, below ? 1 : -1, p->eta), p->parameters[0]);
}

static wh_jet gaussian_tail(const wh_point *p, bool above) {
  return wh_jet_normal_below(wh_jet_line(0, 1 / p->extra, standardised(p, p->y, above)));
}

static const wh_family gaussian_family = {"gaussian",      1,
                                          gaussian_terms,  gaussian_constant,
                                          WH_REALS,        gaussian_cumulative,
                                          gaussian_spread, gaussian_draw,
                                          gaussian_tail,   NULL};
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

/* (1 + r / sqrt(freedom + r^2)) / 2 is a beta variable, with log odds 2 asinh(r / sqrt(freedom)).
 */
static wh_jet student_tail(const wh_point *p, bool above) {
  wh_jet half = wh_jet_line(0, 0.5, p->parameters[1]);
  wh_jet u = wh_jet_product(standardised(p, p->y, false),
                            wh_jet_exp(wh_jet_line(0, -0.5, wh_jet_log(p->parameters[1]))));
  double x = u.own.value, slope = 1 / hypot(1, x), cube = slope * slope * slope;
  wh_terms f = {asinh(x), slope, -x * cube, (2 * x * x - 1) * cube * slope * slope};
  return wh_jet_beta_tail(half, half, wh_jet_line(0, 2, wh_jet_compose(f, u)), above);
}

static const wh_family student_family = {"student",      2,
                                         student_terms,  student_constant,
                                         WH_REALS,       student_cumulative,
                                         student_spread, student_draw,
                                         student_tail,   NULL};
WH_FAMILY(student_family)

static wh_datum logged(wh_datum datum) {
  return (wh_datum){log(datum.y), datum.extra};
}

static wh_terms lognormal_terms(wh_datum datum, double eta, const double *parameters,
                                wh_terms *changes) {
  if (datum.extra != 0) return gaussian_terms(logged(datum), eta, parameters, changes);
  double r = (log(datum.y) - eta) / parameters[0];
  return scaled(wh_normal_survival(r), r, parameters[0], changes);
}

static double lognormal_constant(wh_datum datum, const double *parameters, double *slopes) {
  return datum.extra != 0 ? gaussian_constant(datum, parameters, slopes) - log(datum.y) : 0;
}

static double lognormal_cumulative(wh_datum datum, double eta, const double *parameters) {
  return wh_normal_below((log(datum.y) - eta) / parameters[0]);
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

static wh_jet lognormal_tail(const wh_point *p, bool above) {
  return wh_jet_normal_below(standardised(p, log(p->y), above));
}

static const wh_family lognormal_family = {"lognormal",      1,
                                           lognormal_terms,  lognormal_constant,
                                           WH_TIMES,         lognormal_cumulative,
                                           lognormal_spread, lognormal_draw,
                                           lognormal_tail,   NULL};
WH_FAMILY(lognormal_family)
