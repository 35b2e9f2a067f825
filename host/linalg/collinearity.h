/* Finding a column that is a linear combination of the columns before it. */
#pragma once

#include "linalg/dense.h"

/* Sets `dependent` to the first such column of a finite matrix, or to -1. A column counts when
 * what is left of it is no more than the rounding of the combination, whatever the columns' units.
 * `weights`, of one value a column, gets the combination for columns scaled to unit length; all are
 * zero for a column of zeros. */
wh_status wh_find_collinear(const wh_dense *matrix, int *dependent, double *weights,
                            wh_error *error);
