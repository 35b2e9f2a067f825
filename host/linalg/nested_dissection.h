/* Geometric nested dissection: planes propose the cuts, and the pattern gives the separators. */
#pragma once

#include "linalg/sparse.h"

/* Writes the unknown to eliminate at each position. `places` must be finite; its columns may be
 * in unlike units, and those after the fourth are ignored. */
wh_status wh_nested_dissection(const wh_sparse *pattern, const wh_dense *places, long *order,
                               wh_error *error);
