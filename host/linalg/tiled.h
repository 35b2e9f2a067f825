/* Large dense algebra on every thread, in tiles that do not depend on how many there are. */
#pragma once

#include <stdbool.h>

#include "linalg/sparse.h"

/* C = A B. */
void wh_tiled_product(const wh_dense *a, const wh_dense *b, wh_dense *c);
/* C = A' B, where that is known to be symmetric. */
void wh_tiled_symmetric_product(const wh_dense *a, const wh_dense *b, wh_dense *c);
/* Overwrites the lower triangle with its Cholesky factor, and spoils the upper. False if it is not
 * positive definite. */
bool wh_tiled_cholesky(wh_dense *a);
/* The whole of (L L')^-1, in a new matrix. */
wh_status wh_tiled_inverse(const wh_dense *factor, wh_dense **inverse, wh_error *error);
/* Copies the lower triangle over the upper. */
void wh_mirror_lower(wh_dense *c);
/* Adds factor A B' to `values`, on a pattern. */
wh_status wh_add_sampled_product(double factor, const wh_dense *a, const wh_dense *b,
                                 const wh_sparse *pattern, double *values, wh_error *error);
