/* Each observation's tilted law: the Gaussian law of its eta, with its site taken out and its own
 * density put in. */
#pragma once

#include "inference/family/response.h"

typedef struct {
  /* The log of the Gaussian's mean of the density over the site, which is zero at the Gaussian's
   * mean m, and two derivatives in m. With the variance v, the tilted law has the mean
   * m + v slope, and the variance v + v^2 bend. */
  double log_mass, slope, bend;
  double skewness;
  /* Under a log or logit link, about how far the Gaussian must move for the log density's slope to
   * have its tilted mean. For a count, the rate then has its own. */
  double shift;
  bool concave; /* so is the log density, wherever it was seen */
} wh_tilted;

/* An entry for each of the response's observations. */
typedef struct {
  const double *mean, *variance;
  const wh_terms *sites; /* their derivatives at the mean */
} wh_marginals;

/* `scores` is NULL, or gets the sum of the tilted means of the log density's derivative in each
 * entry of the response's parameters. */
wh_status wh_tilt(const wh_response *response, wh_marginals marginals, bool with_tilt,
                  wh_tilted *tilted, double *scores, wh_error *error);
