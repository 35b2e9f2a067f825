/* Wahba's spline on the unit sphere, with its kernel cut off at a degree of spherical harmonics.
 * Sites and targets are unit vectors, one in each row. */
#pragma once

#include "linalg/dense.h"

/* The weight of the kernel at each site, then the constant. `noise` is a standard deviation. */
wh_status wh_spherical_spline_solve(const wh_dense *sites, const double *values, int degree,
                                    double noise, wh_dense **weights, wh_error *error);
wh_status wh_spherical_spline_at(const wh_dense *sites, const double *weights, int degree,
                                 const wh_dense *targets, wh_dense **values, wh_error *error);
