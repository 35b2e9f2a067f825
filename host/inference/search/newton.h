/* Newton's method on the information, corrected by the secants of recent steps. */
#pragma once

#include <stdbool.h>

#include "inference/search/objective.h"

/* Each array has an entry for each parameter. */
typedef struct {
  const double *lower, *upper; /* may be infinite */
  const double *reach;         /* the longest step worth trusting; may be infinite */
  int iterations;              /* at most */
  double tolerance;            /* it stops when a step promises less than this, or than rounding */
} wh_search;

typedef struct {
  bool converged;
  int evaluations;
  double promise; /* what one more step was expected to gain */
} wh_search_result;

/* The reach if it is finite. Otherwise one that needs no units, from a parameter's value, slope and
 * own information. */
double wh_finite_reach(double reach, double value, double slope, double information);

/* Moves `parameters` from the start to the minimum, where it leaves the objective evaluated.
 * `information` gets that of the last iteration; with many parameters, others go without. */
wh_status wh_newton(const wh_objective *objective, const wh_search *search, double *parameters,
                    double *information, wh_search_result *result, wh_error *error);
