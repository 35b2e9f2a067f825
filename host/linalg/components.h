#pragma once

#include "linalg/sparse.h"

/* Numbers the connected pieces of a symmetric pattern from 1, in `labels`, and counts them. */
wh_status wh_sparse_components(const wh_sparse *pattern, int *labels, int *count, wh_error *error);
