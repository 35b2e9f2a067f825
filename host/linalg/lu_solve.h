/* Solves with UMFPACK's factors for many columns at once, which UMFPACK itself takes one by one. */
#pragma once

#include "linalg/sparse.h"

typedef struct wh_lu wh_lu;

/* Copies the factors out of a numeric object of umfpack_dl_numeric, which must not be singular. */
wh_status wh_lu_extract(void *numeric, wh_lu **lu, wh_error *error);
void wh_lu_free(wh_lu *lu);
WH_DEFINE_OWNED(wh_lu)

/* log|det A|. */
double wh_lu_logdet(const wh_lu *lu);
size_t wh_lu_bytes(const wh_lu *lu);

/* X becomes A^-1 X, or A'^-1 X. */
wh_status wh_lu_solve(const wh_lu *lu, bool transposed, wh_dense *x, wh_error *error);
