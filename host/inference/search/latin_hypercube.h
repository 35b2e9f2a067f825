/* Space-filling designs. */
#pragma once

#include <stdint.h>

#include "linalg/dense.h"

/* Makes each column of `design` a permutation of the midpoints of equal slices of (0, 1), with the
 * nearest rows far apart. The search is a heuristic, of a length fixed by the design's size. */
wh_status wh_latin_hypercube(uint64_t seed, wh_dense *design, wh_error *error);
