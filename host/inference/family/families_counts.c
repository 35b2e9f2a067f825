/* Poisson, negative binomial and binomial responses. */
#include <gsl/gsl_randist.h>
#include <math.h>
#include <stdint.h>

#include "inference/family/family.h"
#include "inference/family/special.h"

/* `extra` multiplies the mean, and is zero for an event of a point process. */
static wh_terms poisson_terms(wh_datum datum, double eta, const double *parameters,
                              wh_terms *changes) {
  (void)parameters, (void)changes;
  double mean = datum.extra * exp(eta);
  return (wh_terms){datum.y * eta - mean, datum.y - mean, -mean, -mean};
}

static double poisson_constant(wh_datum datum, const double *parameters, double *slopes) {
  (void)parameters, (void)slopes;
  return -wh_log_gamma(datum.y + 1);
}

static double poisson_cumulative(wh_datum datum, double eta, const double *parameters) {
  (void)parameters;
  return exp(wh_gamma_tail_at(datum.y + 1, eta + log(datum.extra / (datum.y + 1))).log_above.value);
}

static wh_spread poisson_spread(double extra, double eta, const double *parameters) {
  (void)parameters;
  return (wh_spread){extra * exp(eta), extra * exp(eta)};
}

static double poisson_draw(double extra, double eta, const double *parameters,
                           const gsl_rng *source) {
  (void)parameters;
  return wh_poisson_draw(source, extra * exp(eta));
}

/* A count is at most y if the next event comes after the mean. */
static wh_jet poisson_tail(const wh_point *p, bool above) {
  return wh_jet_gamma_tail(wh_jet_constant(p->y + 1),
                           wh_jet_line(log(p->extra / (p->y + 1)), 1, p->eta), !above);
}

static const wh_family poisson_family = {"poisson",      0,
                                         poisson_terms,  poisson_constant,
                                         WH_COUNTS,      poisson_cumulative,
                                         poisson_spread, poisson_draw,
                                         poisson_tail,   NULL};
WH_FAMILY(poisson_family)

/* Both parts tend to Poisson's as the shape grows. */
static wh_terms negative_terms(wh_datum datum, double eta, const double *parameters,
                               wh_terms *changes) {
  double y = datum.y, shape = parameters[0];
  wh_odds o = wh_odds_at(eta - log(shape));
  double second = -(shape + y) * o.p * o.q;
  if (changes)
    changes[0] = (wh_terms){(o.p < 0.5 ? wh_log1p_excess(-o.p) : o.log_q + o.p) + y * o.p / shape,
                            o.p * (y * o.q / shape - o.p),
                            o.p * o.q * (y * (o.q - o.p) / shape - 2 * o.p), 0};
  return (wh_terms){y * eta + (shape + y) * o.log_q, y * o.q - shape * o.p, second,
                    second * (o.q - o.p)};
}

static double negative_constant(wh_datum datum, const double *parameters, double *slopes) {
  wh_sloped rising = wh_log_rising(parameters[0], datum.y);
  if (slopes) slopes[0] = rising.slope;
  return rising.value - wh_log_gamma(datum.y + 1);
}

static double negative_cumulative(wh_datum datum, double eta, const double *parameters) {
  return wh_beta_below(parameters[0], datum.y + 1, log(parameters[0]) - eta);
}

static wh_spread negative_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  double mean = exp(eta);
  return (wh_spread){mean, mean + mean * mean / parameters[0]};
}

static double negative_draw(double extra, double eta, const double *parameters,
                            const gsl_rng *source) {
  (void)extra;
  return wh_poisson_draw(source, gsl_ran_gamma(source, parameters[0], exp(eta) / parameters[0]));
}

static wh_jet negative_tail(const wh_point *p, bool above) {
  wh_jet shape = p->parameters[0];
  return wh_jet_beta_tail(shape, wh_jet_constant(p->y + 1),
                          wh_jet_add(wh_jet_log(shape), -1, p->eta), above);
}

static const wh_family negative_binomial_family = {"negative_binomial", 1,
                                                   negative_terms,      negative_constant,
                                                   WH_COUNTS,           negative_cumulative,
                                                   negative_spread,     negative_draw,
                                                   negative_tail,       NULL};
WH_FAMILY(negative_binomial_family)

/* The negative binomial whose variance is (1 + dispersion) times its mean. */
static wh_jet linear_shape(const wh_point *p) {
  return wh_jet_quotient(wh_jet_exp(p->eta), p->parameters[0]);
}

static wh_jet linear_log_density(const wh_point *p) {
  wh_jet shape = linear_shape(p), dispersion = p->parameters[0];
  wh_jet sum = wh_jet_line(-wh_log_gamma(p->y + 1), 1, wh_jet_log_rising(shape, p->y));
  sum = wh_jet_add(sum, p->y, wh_jet_log(dispersion));
  return wh_jet_add(sum, -1, wh_jet_product(wh_jet_line(p->y, 1, shape), wh_jet_log1p(dispersion)));
}

static double linear_cumulative(wh_datum datum, double eta, const double *parameters) {
  return wh_beta_below(exp(eta) / parameters[0], datum.y + 1, -log(parameters[0]));
}

static wh_spread linear_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  return (wh_spread){exp(eta), exp(eta) * (1 + parameters[0])};
}

static double linear_draw(double extra, double eta, const double *parameters,
                          const gsl_rng *source) {
  (void)extra;
  double shape = exp(eta) / parameters[0];
  if (shape == 0 || isinf(shape)) return shape;
  return wh_poisson_draw(source, gsl_ran_gamma(source, shape, parameters[0]));
}

static wh_jet linear_tail(const wh_point *p, bool above) {
  return wh_jet_beta_tail(linear_shape(p), wh_jet_constant(p->y + 1),
                          wh_jet_line(0, -1, wh_jet_log(p->parameters[0])), above);
}

static const wh_family nbinom1_family = {"nbinom1",     1,
                                         NULL,          NULL,
                                         WH_COUNTS,     linear_cumulative,
                                         linear_spread, linear_draw,
                                         linear_tail,   linear_log_density};
WH_FAMILY(nbinom1_family)

/* `extra` is the number of trials. */
static wh_terms binomial_terms(wh_datum datum, double eta, const double *parameters,
                               wh_terms *changes) {
  (void)parameters, (void)changes;
  wh_odds o = wh_odds_at(eta);
  double failures = datum.extra - datum.y, second = -datum.extra * o.p * o.q;
  return (wh_terms){datum.y * o.log_p + failures * o.log_q, datum.y * o.q - failures * o.p, second,
                    second * (o.q - o.p)};
}

static double binomial_constant(wh_datum datum, const double *parameters, double *slopes) {
  (void)parameters, (void)slopes;
  double fewer = fmin(datum.y, datum.extra - datum.y), rest = datum.extra - fewer + 1;
  if (fewer == 0) return 0;
  return wh_log_rising(rest, fewer).value + fewer * log(rest) - wh_log_gamma(fewer + 1);
}

static double binomial_cumulative(wh_datum datum, double eta, const double *parameters) {
  (void)parameters;
  return datum.y >= datum.extra ? 1 : wh_beta_below(datum.extra - datum.y, datum.y + 1, -eta);
}

static wh_spread binomial_spread(double extra, double eta, const double *parameters) {
  (void)parameters;
  wh_odds o = wh_odds_at(eta);
  return (wh_spread){extra * o.p, extra * o.p * o.q};
}

static double binomial_draw(double extra, double eta, const double *parameters,
                            const gsl_rng *source) {
  (void)parameters;
  if (extra < 0 || extra > INT32_MAX) return NAN;
  return gsl_ran_binomial(source, wh_odds_at(eta).p, (unsigned)extra);
}

static wh_jet binomial_tail(const wh_point *p, bool above) {
  if (p->y >= p->extra) return wh_jet_constant(above ? -INFINITY : 0);
  return wh_jet_beta_tail(wh_jet_constant(p->y + 1), wh_jet_constant(p->extra - p->y), p->eta,
                          !above);
}

static const wh_family binomial_family = {"binomial",      0,
                                          binomial_terms,  binomial_constant,
                                          WH_COUNTS,       binomial_cumulative,
                                          binomial_spread, binomial_draw,
                                          binomial_tail,   NULL};
WH_FAMILY(binomial_family)
