/* Beta and beta-binomial responses. With the mean share p and the precision phi, the beta's shapes
 * are p phi and (1 - p) phi. */
#include <gsl/gsl_randist.h>
#include <math.h>
#include <stdint.h>

#include "inference/family/family.h"
#include "inference/family/special.h"

typedef struct {
  wh_jet a, b;
} shapes;

static shapes shapes_at(const wh_point *p) {
  wh_jet share = wh_jet_exp(wh_jet_log_logistic(p->eta));
  wh_jet rest = wh_jet_exp(wh_jet_log_logistic(wh_jet_line(0, -1, p->eta)));
  return (shapes){wh_jet_product(share, p->parameters[0]), wh_jet_product(rest, p->parameters[0])};
}

static wh_jet beta_log_density(const wh_point *p) {
  shapes s = shapes_at(p);
  wh_jet sum = wh_jet_add(wh_jet_log_gamma(p->parameters[0]), -1, wh_jet_log_gamma(s.a));
  sum = wh_jet_add(sum, -1, wh_jet_log_gamma(s.b));
  sum = wh_jet_add(sum, log(p->y), wh_jet_line(-1, 1, s.a));
  return wh_jet_add(sum, log1p(-p->y), wh_jet_line(-1, 1, s.b));
}

static double beta_cumulative(wh_datum datum, double eta, const double *parameters) {
  wh_odds o = wh_odds_at(eta);
  if (o.p == 0 || o.q == 0) return o.q;
  return wh_beta_below(o.p * parameters[0], o.q * parameters[0], log(datum.y) - log1p(-datum.y));
}

static wh_spread beta_spread(double extra, double eta, const double *parameters) {
  (void)extra;
  wh_odds o = wh_odds_at(eta);
  return (wh_spread){o.p, o.p * o.q / (1 + parameters[0])};
}

/* A share that rounds to 0 or 1 could not be fitted again. */
static double beta_draw(double extra, double eta, const double *parameters, const gsl_rng *source) {
  (void)extra;
  wh_odds o = wh_odds_at(eta);
  double share =
      o.p == 0 || o.q == 0 ? o.p : gsl_ran_beta(source, o.p * parameters[0], o.q * parameters[0]);
  return fmin(fmax(share, 1e-300), 1 - 0x1p-53);
}

static wh_jet beta_tail(const wh_point *p, bool above) {
  shapes s = shapes_at(p);
  return wh_jet_beta_tail(s.a, s.b, wh_jet_constant(log(p->y) - log1p(-p->y)), above);
}

static const wh_family beta_family = {
    "beta",          1,           NULL,      NULL,      WH_SHARES,
    beta_cumulative, beta_spread, beta_draw, beta_tail, beta_log_density};
WH_FAMILY(beta_family)

static double log_choose(double trials, double y) {
  return wh_log_gamma(trials + 1) - wh_log_gamma(y + 1) - wh_log_gamma(trials - y + 1);
}

/* `extra` is the number of trials. */
static wh_jet mixed_log_density(const wh_point *p) {
  if (p->y > p->extra) return wh_jet_constant(-INFINITY);
  shapes s = shapes_at(p);
  wh_jet sum = wh_jet_line(log_choose(p->extra, p->y), 1, wh_jet_log_rising(s.a, p->y));
  sum = wh_jet_add(sum, 1, wh_jet_log_rising(s.b, p->extra - p->y));
  return wh_jet_add(sum, -1, wh_jet_log_rising(p->parameters[0], p->extra));
}

/* Each chance is the last times a ratio. The running total is rescaled before it can overflow. */
static double mixed_cumulative(wh_datum datum, double eta, const double *parameters) {
  wh_odds o = wh_odds_at(eta);
  double n = datum.extra, a = o.p * parameters[0], b = o.q * parameters[0];
  if (datum.y >= n || b == 0) return datum.y >= n;
  double log_unit = wh_log_rising(b, n).value - wh_log_rising(parameters[0], n).value + n * o.log_q;
  double chance = 1, sum = 1;
  for (int k = 0; k < datum.y; k++) {
    chance *= (n - k) * (a + k) / ((k + 1.0) * (b + n - k - 1));
    sum += chance;
    if (sum > 1e100) log_unit += log(sum), chance /= sum, sum = 1;
  }
  return exp(log_unit + log(sum));
}

static wh_spread mixed_spread(double extra, double eta, const double *parameters) {
  wh_spread share = beta_spread(1, eta, parameters);
  return (wh_spread){extra * share.mean, extra * (extra + parameters[0]) * share.variance};
}

static double mixed_draw(double extra, double eta, const double *parameters,
                         const gsl_rng *source) {
  if (extra < 0 || extra > INT32_MAX) return NAN;
  return gsl_ran_binomial(source, beta_draw(1, eta, parameters, source), (unsigned)extra);
}

static wh_jet mixed_tail(const wh_point *p, bool above) {
  wh_jet sum = wh_jet_constant(-INFINITY);
  wh_point at = *p;
  double last = above ? p->extra : fmin(p->y, p->extra);
  for (long k = above ? (long)fmin(p->y, p->extra) + 1 : 0; (double)k <= last; k++) {
    at.y = (double)k;
    sum = wh_jet_log_sum(sum, mixed_log_density(&at));
  }
  return sum;
}

static const wh_family beta_binomial_family = {"beta_binomial",
                                               1,
                                               NULL,
                                               NULL,
                                               WH_COUNTS,
                                               mixed_cumulative,
                                               mixed_spread,
                                               mixed_draw,
                                               mixed_tail,
                                               mixed_log_density};
WH_FAMILY(beta_binomial_family)
