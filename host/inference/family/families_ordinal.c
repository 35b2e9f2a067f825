/* Ordered grades: P(Y <= k) = F(cut k - eta), where F is the inverse of the link and the first cut
 * is zero. The parameters are the lowest grade, the highest, and the other cuts. */
#include <math.h>

#include "inference/family/density.h"

static wh_jet tail(wh_link link, const wh_point *p, double y, bool above) {
  double place = y - p->parameters[0].own.value;
  if (isnan(place)) return wh_jet_constant(NAN);
  if (place < 0 || y >= p->parameters[1].own.value)
    return wh_jet_constant((place < 0) == above ? 0 : -INFINITY);
  wh_jet cut = place == 0 ? wh_jet_constant(0) : p->parameters[(int)place + 1];
  return wh_log_chance(link, wh_jet_add(cut, -1, p->eta), above);
}

static wh_jet log_density(wh_link link, const wh_point *p) {
  wh_jet beyond = tail(link, p, p->y - 1, true);
  if (beyond.own.value < -M_LN2) return wh_jet_log_difference(beyond, tail(link, p, p->y, true));
  return wh_jet_log_difference(tail(link, p, p->y, false), tail(link, p, p->y - 1, false));
}

static double cumulative(wh_link link, double y, double eta, const double *parameters) {
  double place = y - parameters[0];
  if (isnan(place)) return NAN;
  if (place < 0 || y >= parameters[1]) return place >= 0;
  double cut = place == 0 ? 0 : parameters[(int)place + 1];
  return exp(wh_log_chance(link, wh_jet_constant(cut - eta), false).own.value);
}

static wh_spread spread(wh_link link, double eta, const double *parameters) {
  double mean = 0, square = 0;
  for (int k = 0; k < parameters[1] - parameters[0]; k++) {
    double above = 1 - cumulative(link, parameters[0] + k, eta, parameters);
    mean += above, square += (2 * k + 1) * above;
  }
  return (wh_spread){parameters[0] + mean, fmax(square - mean * mean, 0)};
}

static double draw(wh_link link, double eta, const double *parameters, const gsl_rng *source) {
  double u = gsl_rng_uniform(source), y = parameters[0];
  while (cumulative(link, y, eta, parameters) <= u) y++;
  return y;
}

#define ORDINAL(name, link)                                                                        \
  static wh_jet name##_tail(const wh_point *p, bool above) {                                       \
    return tail(link, p, p->y, above);                                                             \
  }                                                                                                \
  static wh_jet name##_log_density(const wh_point *p) {                                            \
    return log_density(link, p);                                                                   \
  }                                                                                                \
  static double name##_cumulative(wh_datum datum, double eta, const double *parameters) {          \
    return cumulative(link, datum.y, eta, parameters);                                             \
  }                                                                                                \
  static wh_spread name##_spread(double extra, double eta, const double *parameters) {             \
    (void)extra;                                                                                   \
    return spread(link, eta, parameters);                                                          \
  }                                                                                                \
  static double name##_draw(double extra, double eta, const double *parameters,                    \
                            const gsl_rng *source) {                                               \
    (void)extra;                                                                                   \
    return draw(link, eta, parameters, source);                                                    \
  }                                                                                                \
  static const wh_family name = {#name,         2,                                                 \
                                 NULL,          NULL,                                              \
                                 WH_GRADES,     name##_cumulative,                                 \
                                 name##_spread, name##_draw,                                       \
                                 name##_tail,   name##_log_density};                               \
  WH_FAMILY(name)

ORDINAL(ordinal_logit, WH_LOGIT)
ORDINAL(ordinal_probit, WH_PROBIT)
ORDINAL(ordinal_cloglog, WH_CLOGLOG)
