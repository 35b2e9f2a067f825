/* Sparse matrices in the Matrix Market coordinate format. */
#pragma once

#include "linalg/sparse.h"

/* Writes every stored entry, with enough digits to read back exactly. */
wh_status wh_matrix_market_write(const wh_sparse *matrix, const char *path, wh_error *error);
