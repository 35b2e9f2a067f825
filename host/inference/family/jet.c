#include "inference/family/jet.h"

#include <math.h>

#include "inference/family/special.h"

enum { MOST_STEPS = 100000 };

/* Leibniz's rule. */
static wh_terms times(wh_terms a, wh_terms b) {
  return (wh_terms){a.value * b.value, a.first * b.value + a.value * b.first,
                    a.second * b.value + 2 * a.first * b.first + a.value * b.second,
                    a.third * b.value + 3 * (a.second * b.first + a.first * b.second) +
                        a.value * b.third};
}

/* Faa di Bruno's rule. */
static wh_terms chain(wh_terms f, wh_terms u) {
  return (wh_terms){f.value, f.first * u.first, f.first * u.second + f.second * u.first * u.first,
                    f.first * u.third +
                        u.first * (3 * f.second * u.second + f.third * u.first * u.first)};
}

wh_jet wh_jet_product(wh_jet a, wh_jet b) {
  return (wh_jet){times(a.own, b.own),
                  wh_terms_add(times(a.change, b.own), 1, times(a.own, b.change))};
}

wh_jet wh_jet_compose(wh_terms f, wh_jet u) {
  wh_terms slope = chain((wh_terms){f.first, f.second, f.third, 0}, u.own);
  return (wh_jet){chain(f, u.own), times(slope, u.change)};
}

wh_jet wh_jet_compose_changing(wh_terms f, wh_terms change, double rate, wh_jet u) {
  wh_jet result = wh_jet_compose(f, u);
  if (rate != 0) result.change = wh_terms_add(result.change, rate, chain(change, u.own));
  return result;
}

/* Dividing by the value first keeps the powers of a tiny one from overflowing. */
static wh_jet relative(wh_jet u) {
  return wh_jet_line(0, 1 / u.own.value, u);
}

wh_jet wh_jet_quotient(wh_jet a, wh_jet b) {
  wh_jet inverse = wh_jet_compose((wh_terms){1, -1, 2, -6}, relative(b));
  return wh_jet_product(wh_jet_line(0, 1 / b.own.value, a), inverse);
}

wh_jet wh_jet_exp(wh_jet u) {
  double value = exp(u.own.value);
  if (value == 0) return wh_jet_constant(0);
  return wh_jet_compose((wh_terms){value, value, value, value}, u);
}

wh_jet wh_jet_log(wh_jet u) {
  if (u.own.value >= 0 && u.own.value < 1e-300) return wh_jet_constant(log(u.own.value));
  return wh_jet_compose((wh_terms){log(u.own.value), 1, -1, 2}, relative(u));
}

wh_jet wh_jet_log1p(wh_jet u) {
  wh_jet result = wh_jet_log(wh_jet_line(1, 1, u));
  result.own.value = log1p(u.own.value);
  return result;
}

wh_jet wh_jet_log_gamma(wh_jet u) {
  double x = u.own.value;
  wh_sloped trigamma = wh_trigamma(x);
  return wh_jet_compose((wh_terms){wh_log_gamma(x), wh_digamma(x), trigamma.value, trigamma.slope},
                        u);
}

wh_jet wh_jet_log_rising(wh_jet u, double count) {
  if (count == 0) return wh_jet_constant(0);
  double x = u.own.value;
  wh_sloped rising = wh_log_rising(x, count), from = wh_trigamma(x), to = wh_trigamma(x + count);
  return wh_jet_compose((wh_terms){rising.value + count * log(x), rising.slope + count / x,
                                   to.value - from.value, to.slope - from.slope},
                        u);
}

wh_jet wh_jet_log_logistic(wh_jet u) {
  wh_odds o = wh_odds_at(u.own.value);
  return wh_jet_compose((wh_terms){o.log_p, o.q, -o.p * o.q, o.p * o.q * (o.p - o.q)}, u);
}

wh_jet wh_jet_log_complement(wh_jet u) {
  wh_jet rest = wh_jet_line(0, -1, wh_jet_exp(u));
  if (u.own.value < -1) return wh_jet_log1p(rest);
  rest.own.value = fmax(-expm1(u.own.value), 0);
  return isnan(u.own.value) ? u : wh_jet_log(rest);
}

wh_jet wh_jet_log_sum(wh_jet a, wh_jet b) {
  if (a.own.value < b.own.value) return wh_jet_log_sum(b, a);
  if (b.own.value == -INFINITY) return a;
  return wh_jet_add(a, 1, wh_jet_log1p(wh_jet_exp(wh_jet_add(b, -1, a))));
}

wh_jet wh_jet_log_difference(wh_jet larger, wh_jet smaller) {
  if (smaller.own.value == -INFINITY) return larger;
  return wh_jet_add(larger, 1, wh_jet_log_complement(wh_jet_add(smaller, -1, larger)));
}

wh_jet wh_jet_normal_below(wh_jet z) {
  return wh_jet_compose(wh_normal_survival(-z.own.value), z);
}

wh_jet wh_jet_gamma_tail(wh_jet shape, wh_jet s, bool above) {
  wh_terms change, f = wh_gamma_survival(shape.own.value, s.own.value, &change);
  wh_jet tail = wh_jet_compose_changing(f, change, shape.change.value, wh_jet_line(0, -1, s));
  return above ? tail : wh_jet_log_complement(tail);
}

static double size_of(wh_jet u) {
  return fabs(u.own.value) + fabs(u.own.first) + fabs(u.own.second) + fabs(u.own.third) +
         fabs(u.change.value) + fabs(u.change.first) + fabs(u.change.second);
}

/* Lentz's state for the fraction 1 / (1 + s1 / (1 + s2 / ...)). */
typedef struct {
  wh_jet c, d, product;
} fraction;

/* Takes in the step s = top / (left (left + 1)), and gives the size of the change. */
static double extend(fraction *f, wh_jet top, wh_jet left) {
  wh_jet one = wh_jet_constant(1);
  wh_jet step = wh_jet_quotient(top, wh_jet_product(left, wh_jet_line(1, 1, left)));
  f->d = wh_jet_quotient(one, wh_jet_line(1, 1, wh_jet_product(step, f->d)));
  f->c = wh_jet_line(1, 1, wh_jet_quotient(step, f->c));
  wh_jet factor = wh_jet_product(f->c, f->d);
  f->product = wh_jet_product(f->product, factor);
  return size_of(wh_jet_line(-1, 1, factor));
}

/* log I_x(a, b), for x below about the mean. */
static wh_jet beta_fraction(wh_jet a, wh_jet b, wh_jet log_odds) {
  wh_jet log_p = wh_jet_log_logistic(log_odds), x = wh_jet_exp(log_p), sum = wh_jet_add(a, 1, b);
  wh_jet front =
      wh_jet_add(wh_jet_product(sum, log_p), -1, wh_jet_product(b, log_odds)); /* x^a (1 - x)^b */
  front = wh_jet_add(front, 1, wh_jet_log_gamma(sum));
  front = wh_jet_add(front, -1, wh_jet_log_gamma(wh_jet_line(1, 1, a)));
  front = wh_jet_add(front, -1, wh_jet_log_gamma(b));
  wh_jet first = wh_jet_quotient(wh_jet_product(sum, x), wh_jet_line(1, 1, a));
  first = wh_jet_quotient(wh_jet_constant(1), wh_jet_line(1, -1, first));
  fraction f = {wh_jet_constant(1), first, first};
  for (int n = 1; n < MOST_STEPS; n++) {
    wh_jet even = wh_jet_product(wh_jet_line(-(double)n * n, n, b), x);
    wh_jet odd = wh_jet_product(wh_jet_product(wh_jet_line(-n, -1, a), wh_jet_line(n, 1, sum)), x);
    double change = extend(&f, even, wh_jet_line(2 * n - 1, 1, a));
    change += extend(&f, odd, wh_jet_line(2 * n, 1, a));
    if (!(change > 1e-12 * size_of(relative(f.product))))
      return wh_jet_add(front, 1, wh_jet_log(f.product));
  }
  return wh_jet_constant(NAN);
}

wh_jet wh_jet_beta_tail(wh_jet a, wh_jet b, wh_jet log_odds, bool above) {
  bool is_high = log_odds.own.value > log((a.own.value + 1) / (b.own.value + 1));
  wh_jet near =
      is_high ? beta_fraction(b, a, wh_jet_line(0, -1, log_odds)) : beta_fraction(a, b, log_odds);
  return is_high == above ? near : wh_jet_log_complement(near);
}
