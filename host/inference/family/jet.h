/* Numbers that carry their derivatives through arithmetic: three in eta, and the mixed ones in one
 * parameter. A density that is written with them needs no derivatives by hand. */
#pragma once

#include <stdbool.h>

/* A function, and its first three derivatives. */
typedef struct {
  double value, first, second, third;
} wh_terms;

typedef struct {
  wh_terms own;
  wh_terms change; /* of `own` with the parameter; its `third` is not kept */
} wh_jet;

static inline wh_jet wh_jet_constant(double value) {
  return (wh_jet){{value, 0, 0, 0}, {0, 0, 0, 0}};
}

/* a + times b. */
static inline wh_terms wh_terms_add(wh_terms a, double times, wh_terms b) {
  return (wh_terms){a.value + times * b.value, a.first + times * b.first,
                    a.second + times * b.second, a.third + times * b.third};
}

static inline wh_jet wh_jet_add(wh_jet a, double times, wh_jet b) {
  return (wh_jet){wh_terms_add(a.own, times, b.own), wh_terms_add(a.change, times, b.change)};
}

/* shift + times u. */
static inline wh_jet wh_jet_line(double shift, double times, wh_jet u) {
  return wh_jet_add(wh_jet_constant(shift), times, u);
}

wh_jet wh_jet_product(wh_jet a, wh_jet b);
wh_jet wh_jet_quotient(wh_jet a, wh_jet b);

/* f(u), given the terms of f at u. */
wh_jet wh_jet_compose(wh_terms f, wh_jet u);
/* The same for an f that itself changes with the parameter, by `rate` times `change`. */
wh_jet wh_jet_compose_changing(wh_terms f, wh_terms change, double rate, wh_jet u);

wh_jet wh_jet_exp(wh_jet u);
wh_jet wh_jet_log(wh_jet u);
wh_jet wh_jet_log1p(wh_jet u);
wh_jet wh_jet_log_gamma(wh_jet u);
/* log(Gamma(u + count) / Gamma(u)). */
wh_jet wh_jet_log_rising(wh_jet u, double count);
/* The log of the logistic function. */
wh_jet wh_jet_log_logistic(wh_jet u);

/* These take and give the logs of probabilities, which may be minus infinity. */

/* log(1 - exp(u)). */
wh_jet wh_jet_log_complement(wh_jet u);
wh_jet wh_jet_log_sum(wh_jet a, wh_jet b);
wh_jet wh_jet_log_difference(wh_jet larger, wh_jet smaller);
/* log P(Z <= z) for a standard normal. */
wh_jet wh_jet_normal_below(wh_jet z);
/* Of a gamma variable with mean 1, at exp(s). Its shape must be free of eta. */
wh_jet wh_jet_gamma_tail(wh_jet shape, wh_jet s, bool above);
/* Of a beta variable, at the point with these log odds. */
wh_jet wh_jet_beta_tail(wh_jet a, wh_jet b, wh_jet log_odds, bool above);
