/* Special functions in the forms that the families need: with a derivative in the shape, or free of
 * the cancellation that GSL's forms suffer when a shape is large. */
#pragma once

#include <gsl/gsl_rng.h>

#include "inference/family/jet.h"

/* A function and its derivative. */
typedef struct {
  double value, slope;
} wh_sloped;

/* Safe on any thread, unlike lgamma. */
double wh_log_gamma(double x);
/* NaN unless x is positive. */
double wh_digamma(double x);
wh_sloped wh_trigamma(double x);
/* log(1 + x) - x. */
double wh_log1p_excess(double x);
/* log(Gamma(a + b) / (Gamma(a) a^b)), which tends to zero as a grows. The slope is in a. */
wh_sloped wh_log_rising(double a, double b);
/* log(k^k exp(-k) / Gamma(k)). */
wh_sloped wh_gamma_peak(double k);

/* Of a gamma variable with shape k and mean 1, at exp(s). The slopes are in k. */
typedef struct {
  double below;
  wh_sloped log_above;
  wh_sloped hazard; /* of the variable's log */
  wh_sloped rest;   /* the hazard less k exp(s) - k + 1, which it approaches */
} wh_gamma_tail;
wh_gamma_tail wh_gamma_tail_at(double k, double s);

/* The log of its upper tail, with derivatives in -s. `changes` is NULL, or gets theirs in k. */
wh_terms wh_gamma_survival(double shape, double s, wh_terms *changes);

double wh_normal_below(double r);
/* log P(Z > r), with derivatives in -r. */
wh_terms wh_normal_survival(double r);

/* The regularised incomplete beta function I_x(a, b), where x has these log odds. */
double wh_beta_below(double a, double b, double log_odds);

/* The logistic function p, its complement q, and their logs. */
typedef struct {
  double p, q, log_p, log_q;
} wh_odds;
wh_odds wh_odds_at(double log_odds);

/* For a mean of any size. */
double wh_poisson_draw(const gsl_rng *source, double mean);
