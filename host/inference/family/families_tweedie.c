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

static double cumulative(wh_datum datum, double eta, const double *parameters) {
  compound c = compound_at(eta, parameters);
  double sum = exp(-c.rate), stride = stride_at(c.rate, c.shape), reach = 9 * sqrt(c.rate);
  if (datum.y == 0 || c.rate == 0) return sum;
  if (c.rate > 1e20) return log(datum.y) > eta;
  double first = fmax(1, floor(c.rate - reach)), steps = (c.rate + reach + 12 - first) / stride;
  for (int n = 0; n <= steps; n++) {
    double j = first + n * stride, k = j * c.shape;
    double chance = exp(j * wh_log1p_excess(c.rate / j - 1) + wh_gamma_peak(j).value) / j;
    double part = stride * chance * wh_gamma_tail_at(k, log(datum.y / (c.scale * k))).below;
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

static const wh_family tweedie_family = {"tweedie",  2,          terms,  constant,
                                         WH_AMOUNTS, cumulative, spread, draw};
WH_FAMILY(tweedie_family)
