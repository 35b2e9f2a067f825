/* Gamma and Weibull responses. Each has a shape, and is right-censored where `extra` is zero. */
#include <gsl/gsl_randist.h>
#include <math.h>

#include "inference/family/density.h"
#include "inference/family/special.h"

static wh_terms gamma_terms(wh_datum datum, double eta, const double *parameters,
                            wh_terms *changes) {
  double shape = parameters[0], s = log(datum.y) - eta;
  if (datum.extra == 0) return wh_gamma_survival(shape, s, changes);
  double ratio = exp(s), excess = expm1(s);
  if (changes) changes[0] = (wh_terms){s - excess, excess, -ratio, 0};
  return (wh_terms){shape * (s - excess), shape * excess, -shape * ratio, shape * ratio};
}

static double gamma_constant(wh_datum datum, const double *parameters, double *slopes) {
  if (datum.extra == 0) return 0;
  wh_sloped peak = wh_gamma_peak(parameters[0]);
  if (slopes) slopes[0] = peak.slope;
  return peak.value - log(datum.y);
}

static double gamma_cumulative(wh_datum datum, double eta, const double *parameters) {
  return wh_gamma_tail_at(parameters[0], log(datum.y) - eta).below;
}

static wh_spread gamma_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  return (wh_spread){exp(eta), exp(2 * eta) / parameters[0]};
}

static double gamma_draw(double extra, double eta, const double *parameters,
                         const gsl_rng *source) {
  (void)extra;
  return gsl_ran_gamma(source, parameters[0], exp(eta) / parameters[0]);
}

static wh_jet gamma_tail(const wh_point *p, bool above) {
  return wh_jet_gamma_tail(p->parameters[0], wh_jet_line(log(p->y), -1, p->eta), above);
}

static const wh_family gamma_family = {
    "gamma",    1,          gamma_terms, gamma_constant, WH_TIMES, gamma_cumulative, gamma_spread,
    gamma_draw, gamma_tail, NULL};
WH_FAMILY(gamma_family)

/* The cumulative hazard is exp(eta) y^shape. */
static wh_terms weibull_terms(wh_datum datum, double eta, const double *parameters,
                              wh_terms *changes) {
  double log_time = log(datum.y), log_hazard = eta + parameters[0] * log_time;
  double hazard = exp(log_hazard), rise = hazard * log_time;
  if (changes) changes[0] = (wh_terms){datum.extra * log_time - rise, -rise, -rise, 0};
  return (wh_terms){datum.extra * log_hazard - hazard, datum.extra - hazard, -hazard, -hazard};
}

static double weibull_constant(wh_datum datum, const double *parameters, double *slopes) {
  if (slopes) slopes[0] = datum.extra / parameters[0];
  return datum.extra * log(parameters[0] / datum.y);
}

static double weibull_cumulative(wh_datum datum, double eta, const double *parameters) {
  return -expm1(-exp(eta + parameters[0] * log(datum.y)));
}

static wh_spread weibull_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  double power = 1 / parameters[0], first = wh_log_gamma(1 + power),
         mean = exp(first - eta * power);
  return (wh_spread){mean, mean * mean * expm1(wh_log_gamma(1 + 2 * power) - 2 * first)};
}

static double weibull_draw(double extra, double eta, const double *parameters,
                           const gsl_rng *source) {
  (void)extra;
  return exp((log(-log(gsl_rng_uniform(source))) - eta) / parameters[0]);
}

static wh_jet weibull_tail(const wh_point *p, bool above) {
  return wh_log_chance(WH_CLOGLOG, wh_jet_add(p->eta, log(p->y), p->parameters[0]), above);
}

static const wh_family weibull_family = {"weibull",      1,
                                         weibull_terms,  weibull_constant,
                                         WH_TIMES,       weibull_cumulative,
                                         weibull_spread, weibull_draw,
                                         weibull_tail,   NULL};
WH_FAMILY(weibull_family)
