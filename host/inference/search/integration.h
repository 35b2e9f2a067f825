/* What integration over the parameters needs. */
#pragma once

#include "linalg/dense.h"

/* Replaces a Hessian H by the principal axes A, with A A' = H^-1, and gives log|A|. The axes are
 * those of H scaled to a unit diagonal, so they do not depend on units. */
wh_status wh_principal_axes(wh_dense *hessian, double *logdet, wh_error *error);

/* Weighted values as a density at `count` even places from `low` to `high`, smoothed by a normal
 * kernel of sd `width`. Values outside are left out. */
wh_status wh_smooth_density(const wh_dense *values, const double *weights, double low, double high,
                            double width, int count, double *density, wh_error *error);
