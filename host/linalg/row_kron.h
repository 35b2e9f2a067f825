#pragma once

#include "linalg/sparse.h"

/* Row i of the result is the Kronecker product of row i of A and row i of B. With A choosing a
 * replicate or a time and B a place, it projects from all the copies of a mesh. */
wh_status wh_sparse_row_kron(const wh_sparse *a, const wh_sparse *b, wh_sparse **product,
                             wh_error *error);
