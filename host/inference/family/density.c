/* The log density of a reading, with its derivatives. */
#include "inference/family/density.h"

#include <math.h>

static wh_jet negated(wh_jet u) {
  return wh_jet_line(0, -1, u);
}

wh_jet wh_log_chance(wh_link link, wh_jet eta, bool absent) {
  if (link == WH_LOGIT) return wh_jet_log_logistic(absent ? negated(eta) : eta);
  if (link == WH_PROBIT) return wh_jet_normal_below(absent ? negated(eta) : eta);
  if (link == WH_CLOGLOG) {
    wh_jet none = negated(wh_jet_exp(eta));
    /* Far down, the chance is exp(eta) to rounding, and would soon underflow. */
    return absent ? none : eta.own.value < -40 ? eta : wh_jet_log_complement(none);
  }
  wh_jet present = link == WH_LOG ? eta : wh_jet_log(eta);
  if (!(present.own.value < 0)) return wh_jet_constant(NAN);
  return absent ? wh_jet_log_complement(present) : present;
}

wh_jet wh_natural_predictor(const wh_density *d, wh_jet eta) {
  if (d->link == d->natural) return eta;
  if (d->natural == WH_LOGIT)
    return wh_jet_add(wh_log_chance(d->link, eta, false), -1, wh_log_chance(d->link, eta, true));
  if (d->link == WH_LOG) return wh_jet_exp(eta);
  double power = d->link == WH_INVERSE ? -1 : d->link == WH_SQRT ? 2 : 1;
  wh_jet log_mean = wh_jet_line(0, power, wh_jet_log(eta));
  return d->natural == WH_LOG ? log_mean : wh_jet_exp(log_mean);
}

/* One evaluation, which is differentiated in the parameter `moving`, or in none if that is -1. */
typedef struct {
  const wh_density *density;
  const double *parameters;
  int moving;
  wh_point point;
} evaluation;

static wh_jet family_terms(const evaluation *e, double y) {
  const wh_family *family = e->density->family;
  wh_point point = e->point;
  point.y = y;
  if (!family->terms) return family->log_density(&point);
  wh_terms changes[WH_MOST_WRITTEN_OUT] = {{0}};
  bool moves = e->moving >= 0 && e->moving < family->parameter_count;
  wh_terms f = family->terms((wh_datum){y, point.extra}, point.eta.own.value, e->parameters,
                             moves ? changes : NULL);
  return wh_jet_compose_changing(f, changes[moves ? e->moving : 0], moves, point.eta);
}

/* log P(Y > y), or log P(Y <= y), for any y. */
static wh_jet tail(const evaluation *e, double y, bool above) {
  const wh_family *family = e->density->family;
  int side = wh_family_side(family, y);
  if (side != 0) return wh_jet_constant((side < 0) == above ? 0 : -INFINITY);
  wh_point point = e->point;
  point.y = y;
  return family->tail(&point, above);
}

/* The difference is taken between the smaller tails, where it loses no digits. */
static wh_jet interval(const evaluation *e, double lower, double upper) {
  wh_support support = e->density->family->support;
  if (support == WH_COUNTS || support == WH_GRADES)
    lower = ceil(e->density->truncated ? fmax(lower, 1) : lower) - 1, upper = floor(upper);
  if (support == WH_AMOUNTS && lower <= 0) lower = -1;
  wh_jet beyond = tail(e, lower, true);
  if (upper == INFINITY) return beyond;
  if (beyond.own.value < -M_LN2) return wh_jet_log_difference(beyond, tail(e, upper, true));
  return wh_jet_log_difference(tail(e, upper, false), tail(e, lower, false));
}

static bool has_no_zeros(const wh_density *d) {
  return d->family->support == WH_TIMES || d->family->support == WH_SHARES;
}

/* A family's constant is zero at y = 0, so its terms there are the log of the chance. */
static wh_jet evaluate(const wh_density *d, wh_reading r, double eta, const double *parameters,
                       int moving) {
  wh_jet jets[WH_MOST_FAMILY_PARAMETERS];
  for (int j = 0; j < d->parameter_count; j++)
    jets[j] = (wh_jet){{parameters[j], 0, 0, 0}, {j == moving, 0, 0, 0}};
  wh_jet natural = wh_natural_predictor(d, (wh_jet){{eta, 1, 0, 0}, {0, 0, 0, 0}});
  if (!isfinite(natural.own.value)) return wh_jet_constant(NAN);
  evaluation e = {d, parameters, moving, {0, r.datum.extra, natural, jets}};
  double y = r.datum.y;
  wh_jet own = y != r.upper                ? interval(&e, y, r.upper)
               : y == 0 && has_no_zeros(d) ? wh_jet_constant(-INFINITY)
                                           : family_terms(&e, y);
  if (d->truncated) own = wh_jet_add(own, -1, wh_jet_log_complement(family_terms(&e, 0)));
  if (!d->inflated) return own;
  wh_jet chance = jets[d->parameter_count - 1];
  own = wh_jet_add(own, 1, wh_jet_log1p(negated(chance)));
  return y <= 0 ? wh_jet_log_sum(own, wh_jet_log(chance)) : own;
}

wh_terms wh_density_terms(const wh_density *d, wh_reading reading, double eta,
                          const double *parameters, wh_terms *changes) {
  if (d->family->terms && d->link == d->natural && !d->truncated && !d->inflated &&
      reading.datum.y == reading.upper)
    return d->family->terms(reading.datum, eta, parameters, changes);
  wh_jet jet = evaluate(d, reading, eta, parameters, changes ? 0 : -1);
  for (int j = 0; changes && j < d->parameter_count; j++)
    changes[j] = j == 0 ? jet.change : evaluate(d, reading, eta, parameters, j).change;
  return jet.own;
}

double wh_density_constant(const wh_density *d, wh_reading reading, const double *parameters,
                           double *slopes) {
  double y = reading.datum.y;
  if (!d->family->constant || y != reading.upper || (y == 0 && d->inflated)) return 0;
  return d->family->constant(reading.datum, parameters, slopes);
}
