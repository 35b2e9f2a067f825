/* The Schur complement of a sparse symmetric matrix, by a dense front that sweeps through it. */
#pragma once

#include "linalg/sparse.h"

/* `order` lists unknowns from 0, each once, and `stages` has a number for each of those. A run of
 * equal stages is eliminated at once, and the last run is what is left, in its order. Unknowns that
 * are not listed count as zero. The memory is that of the widest front, however many runs. */
wh_status wh_eliminate(const wh_sparse *matrix, int count, const int *order, const double *stages,
                       wh_dense **complement, wh_error *error);

/* A square matrix of this size that is zero but for `block`, at these distinct rows and columns. */
wh_status wh_sparse_from_block(const wh_dense *block, const int *places, int size,
                               wh_sparse **matrix, wh_error *error);
