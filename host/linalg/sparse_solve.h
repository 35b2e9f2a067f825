/* Solves with any square sparse matrix, once. */
#pragma once

#include "linalg/sparse.h"

/* X = A^-1 B, by LU and iterative refinement. A matrix that is singular to within rounding, once
 * its rows and columns are scaled, gives WH_NOT_POSITIVE_DEFINITE. */
wh_status wh_sparse_solve(const wh_sparse *a, const wh_dense *b, wh_dense **x, wh_error *error);
