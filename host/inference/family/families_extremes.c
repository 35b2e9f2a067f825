/* The generalised extreme value law, with the location eta, a scale and a shape xi:
 * P(Y <= y) = exp(-exp(-s)), where s = log(1 + xi z) / xi and z = (y - eta) / scale.
 *
 * A search must be able to start outside the support. So just short of its edge, the logarithm and
 * the exponential go on as their Taylor polynomials, and the density falls steeply but stays
 * finite. */
#include <gsl/gsl_randist.h>
#include <math.h>

#include "inference/family/family.h"
#include "inference/family/special.h"

/* Of 1 + xi z, and of -s. */
static const double edge = 1e-4, steepest = 7;

static wh_jet cubic(wh_terms f, double gap, wh_jet u) {
  wh_terms moved = {f.value + gap * (f.first + gap * (f.second / 2 + gap * f.third / 6)),
                    f.first + gap * (f.second + gap * f.third / 2), f.second + gap * f.third,
                    f.third};
  return wh_jet_compose(moved, u);
}

static wh_jet gumbel_scale(const wh_point *p) {
  wh_jet shape = p->parameters[1];
  wh_jet z = wh_jet_quotient(wh_jet_line(p->y, -1, p->eta), p->parameters[0]);
  wh_jet w = wh_jet_product(shape, z);
  if (fabs(w.own.value) < 0.01) {
    wh_jet series = wh_jet_constant(0);
    for (int n = 10; n > 0; n--) series = wh_jet_line(1.0 / n, -1, wh_jet_product(w, series));
    return wh_jet_product(z, series);
  }
  double gap = 1 + w.own.value - edge;
  wh_terms at_edge = {log(edge), 1 / edge, -1 / (edge * edge), 0};
  return wh_jet_quotient(gap < 0 ? cubic(at_edge, gap, w) : wh_jet_log1p(w), shape);
}

/* -log P(Y <= y). */
static wh_jet exceedances(wh_jet s) {
  wh_jet u = wh_jet_line(0, -1, s);
  double top = exp(steepest), gap = u.own.value - steepest;
  return gap > 0 ? cubic((wh_terms){top, top, top, top}, gap, u) : wh_jet_exp(u);
}

static wh_jet log_density(const wh_point *p) {
  wh_jet s = gumbel_scale(p);
  wh_jet sum = wh_jet_add(wh_jet_log(p->parameters[0]), 1, exceedances(s));
  return wh_jet_line(0, -1,
                     wh_jet_add(sum, 1, wh_jet_product(wh_jet_line(1, 1, p->parameters[1]), s)));
}

static wh_jet tail(const wh_point *p, bool above) {
  wh_jet s = gumbel_scale(p), below = wh_jet_line(0, -1, exceedances(s));
  if (!above) return below;
  return s.own.value > 40 ? wh_jet_line(0, -1, s) : wh_jet_log_complement(below);
}

static double cumulative(wh_datum datum, double eta, const double *parameters) {
  double shape = parameters[1], z = (datum.y - eta) / parameters[0];
  if (shape * z <= -1) return shape < 0;
  return exp(-exp(shape == 0 ? -z : -log1p(shape * z) / shape));
}

static wh_spread spread(double extra, double eta, const double *parameters) {
  (void)extra;
  double scale = parameters[0], shape = fabs(parameters[1]) < 1e-5 ? 1e-5 : parameters[1];
  double first = wh_log_gamma(1 - shape), unit = scale * exp(first) / shape;
  return (wh_spread){eta + scale * expm1(first) / shape,
                     shape < 0.5 ? unit * unit * expm1(wh_log_gamma(1 - 2 * shape) - 2 * first)
                                 : INFINITY};
}

static double draw(double extra, double eta, const double *parameters, const gsl_rng *source) {
  (void)extra;
  double s = -log(gsl_ran_exponential(source, 1)), shape = parameters[1];
  return eta + parameters[0] * (shape == 0 ? s : expm1(shape * s) / shape);
}

static const wh_family gev_family = {"gev",      2,      NULL, NULL, WH_REALS,
                                     cumulative, spread, draw, tail, log_density};
WH_FAMILY(gev_family)
