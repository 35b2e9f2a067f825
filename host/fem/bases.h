/* Smooth functions at some places: a row for each place, a column for each function. */
#pragma once

#include "linalg/dense.h"

/* Ordinary kriging weights from pilot points, under a Matérn kernel of smoothness 5/2 in the
 * chordal distance. `period` is positive for each coordinate that wraps. A range of zero asks for
 * four times the widest gap between a pilot and its nearest neighbour. */
wh_status wh_pilot_basis(const wh_dense *places, const wh_dense *pilots, const double *period,
                         double range, wh_dense **basis, wh_error *error);

typedef struct {
  int count, degree;
  double period; /* positive if the splines wrap around */
} wh_splines;

/* B-splines with even knots over the range of `along`, times each column of `others` in turn. */
wh_status wh_spline_basis(const double *along, wh_splines splines, const wh_dense *others,
                          wh_dense **basis, wh_error *error);

/* Real spherical harmonics of the places' directions, orthonormal on the unit sphere and without
 * the Condon-Shortley sign. Column l^2 + l + m has degree l and order m; sines have m < 0. */
wh_status wh_harmonic_basis(const wh_dense *places, int order, wh_dense **basis, wh_error *error);
