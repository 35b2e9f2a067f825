/* Other forms of a sparse matrix. */
#pragma once

#include "linalg/sparse.h"

/* The top left corner, of the size given, with its zeros. */
wh_status wh_sparse_to_dense(const wh_sparse *a, int rows, int columns, wh_dense **dense,
                             wh_error *error);
wh_status wh_sparse_diagonal_of(const wh_sparse *a, wh_dense **diagonal, wh_error *error);
/* (A + A') / 2 with its whole diagonal stored, as a Cholesky factor needs. Refuses a matrix that is
 * not square, not finite, or not symmetric to within rounding. */
wh_status wh_sparse_symmetrise(const wh_sparse *a, wh_sparse **symmetric, wh_error *error);
