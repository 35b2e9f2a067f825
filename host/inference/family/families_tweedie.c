/* Tweedie's Poisson sum of gamma variables, with variance dispersion * mean^power.
 *
 * The density is the series of Dunn and Smyth, "Series evaluation of Tweedie exponential dispersion
 * model densities". Where its terms form a wide bell, every so many of them give the same sum to
 * rounding, so the cost is bounded. */
#include <gsl/gsl_randist.h>
#include <math.h>

#include "inference/family/family.h"
#include "inference/family/special.h"

enum { MOST_TERMS = 500 };
/* The log of a term's share, below which it is lost in rounding. */
static const double negligible = -37;

static wh_terms terms(wh_datum datum, double eta, const double *parameters, wh_terms *changes) {
  double dispersion = parameters[0], low = parameters[1] - 1, high = 2 - parameters[1];
  double a = datum.y > 0 ? datum.y * exp(-low * eta) / dispersion : 0,
         b = exp(high * eta) / dispersion;
  wh_terms t = {-a / low - b / high, a - b, -low * a - high * b, low * low * a - high * high * b};
  if (!changes) return t;
  changes[0] = (wh_terms){-t.value / dispersion, -t.first / dispersion, -t.second / dispersion, 0};
  changes[1] = (wh_terms){a / (low * low) - b / (high * high) - eta * t.value, -eta * t.first,
                          -eta * t.second - t.first, 0};
  return t;
}

/* For terms that peak at `centre`, where each gamma variable has this shape. */
static double stride_at(double centre, double shape) {
  return centre > 100 ? fmax(1, floor(sqrt(centre / (1 + shape)) / 1.5)) : 1;
}

/* Of the terms z^j / (j! Gamma(j shape)): the log of their sum, and two means that they weight. */
typedef struct {
  double log_sum, count, digamma; /* the means are of j, and of j digamma(j shape) */
} series;

static series sum_series(double log_z, double shape, double centre, bool sloped) {
  double stride = stride_at(centre, shape), top = -INFINITY, sum = 0, count = 0, digamma = 0;
  for (int side = -1; side <= 1; side += 2)
    for (int n = side > 0; n < MOST_TERMS; n++) {
      double j = centre + side * n * stride;
      if (j < 1) break;
      double term = j * log_z - wh_log_gamma(j + 1) - wh_log_gamma(j * shape);
      if (!(term > top + negligible)) break;
      if (term > top) {
        double shrink = exp(top - term);
        sum *= shrink, count *= shrink, digamma *= shrink, top = term;
      }
      double share = exp(term - top);
      sum += share, count += share * j;
      if (sloped) digamma += share * j * wh_digamma(j * shape);
    }
  return (series){top + log(sum * stride), count / sum, digamma / sum};
}

static double constant(wh_datum datum, const double *parameters, double *slopes) {
  if (datum.y == 0) return 0;
  double dispersion = parameters[0], low = parameters[1] - 1, high = 2 - parameters[1];
  double shape = high / low, log_ratio = log(datum.y / (low * dispersion));
  double centre = fmax(1, round(pow(datum.y, high) / (dispersion * high)));
  series s = sum_series(shape * log_ratio - log(dispersion * high), shape, centre, slopes);
  if (slopes) {
    slopes[0] = -s.count / (low * dispersion);
    slopes[1] = (s.digamma - s.count * (log_ratio + high)) / (low * low) + s.count / high;
  }
  return s.log_sum - log(datum.y);
}

/* The Poisson's mean, and each gamma variable's shape and scale. */
typedef struct {
  double rate, shape, scale;
} compound;

static compound compound_at(double eta, const double *parameters) {
  double dispersion = parameters[0], low = parameters[1] - 1, high = 2 - parameters[1];
  return (compound){exp(high * eta) / (dispersion * high), high / low,
                    dispersion * low * exp(low * eta)};
}

/* The counts of gamma variables that matter: `steps` strides from the first. */
typedef struct {
  double first, stride, steps;
} counts;

static counts counts_about(double centre, double shape) {
  double reach = 9 * sqrt(centre), first = fmax(1, floor(centre - reach));
  double stride = stride_at(centre, shape);
  return (counts){first, stride, (centre + reach + 12 - first) / stride};
}

static double cumulative(wh_datum datum, double eta, const double *parameters) {
  compound c = compound_at(eta, parameters);
  double sum = exp(-c.rate);
  if (datum.y == 0 || c.rate == 0) return sum;
  if (c.rate > 1e20) return log(datum.y) > eta;
  counts near = counts_about(c.rate, c.shape);
  for (int n = 0; n <= near.steps; n++) {
    double j = near.first + n * near.stride, k = j * c.shape;
    double chance = exp(j * wh_log1p_excess(c.rate / j - 1) + wh_gamma_peak(j).value) / j;
    double part = near.stride * chance * wh_gamma_tail_at(k, log(datum.y / (c.scale * k))).below;
    sum += part;
    if (j > c.rate && part < 1e-17 * sum) break;
  }
  return sum;
}

static wh_spread spread(double extra, double eta, const double *parameters) {
  (void)extra;
  return (wh_spread){exp(eta), parameters[0] * exp(parameters[1] * eta)};
}

static double draw(double extra, double eta, const double *parameters, const gsl_rng *source) {
  (void)extra;
  compound c = compound_at(eta, parameters);
  double count = wh_poisson_draw(source, c.rate);
  return count > 0 && isfinite(count) ? gsl_ran_gamma(source, count * c.shape, c.scale) : count;
}

/* A far tail rests on the counts that carry the density at y, and a near one on the likeliest. */
static wh_jet tail(const wh_point *p, bool above) {
  wh_jet low = wh_jet_line(-1, 1, p->parameters[1]), high = wh_jet_line(2, -1, p->parameters[1]);
  wh_jet log_rate = wh_jet_add(wh_jet_product(high, p->eta), -1,
                               wh_jet_log(wh_jet_product(p->parameters[0], high)));
  wh_jet none = wh_jet_line(0, -1, wh_jet_exp(log_rate)), shape = wh_jet_quotient(high, low);
  if (p->y == 0) return above ? wh_jet_log_complement(none) : none;
  wh_jet log_needed = wh_jet_add(wh_jet_line(log(p->y), 1, log_rate), -1, p->eta);
  double rate = -none.own.value,
         centre = pow(p->y, high.own.value) / (p->parameters[0].own.value * high.own.value);
  bool is_far = above == (centre > rate);
  counts near = counts_about(is_far ? centre : rate, shape.own.value);
  if (!(near.steps < 100 * MOST_TERMS)) return wh_jet_constant(NAN);
  wh_jet sum = above ? wh_jet_constant(-INFINITY) : none;
  for (int n = 0; n <= near.steps; n++) {
    double j = near.first + n * near.stride;
    wh_jet chance =
        wh_jet_add(wh_jet_line(log(near.stride) - wh_log_gamma(j + 1), 1, none), j, log_rate);
    wh_jet part =
        wh_jet_gamma_tail(wh_jet_line(0, j, shape), wh_jet_line(-log(j), 1, log_needed), above);
    sum = wh_jet_log_sum(sum, wh_jet_add(chance, 1, part));
  }
  return sum;
}

static const wh_family tweedie_family = {"tweedie",  2,      terms, constant, WH_AMOUNTS,
                                         cumulative, spread, draw,  tail,     NULL};
WH_FAMILY(tweedie_family)
