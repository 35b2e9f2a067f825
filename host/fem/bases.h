/* Smooth functions at some places: a row for each place, a column for each function. */
#pragma once

#include "linalg/dense.h"

/* Ordinary kriging weights from pilot points, under a Matérn kernel of smoothness 5/2 in the
 * chordal distance. `period` is positive for each coordinate that wraps. A range of zero asks for
 * four times the widest gap between a pilot and its nearest neighbour. */
wh_status wh_pilot_basis(const wh_dense *places, const wh_dense *pilots, const double *period,
                         double range, wh_dense **basis, wh_error *error);
