/* Sparse Cholesky factors, P A P' = L L', analysed once and factored for many values. */
#pragma once

#include "linalg/sparse.h"

typedef struct wh_cholesky wh_cholesky;

/* Orders and analyses a symmetric pattern, of which the factor keeps no pointer. `places`, a row
 * of coordinates for each unknown or NULL, allows geometric nested dissection. The numeric
 * storage is taken by the first wh_cholesky_factor, which refuses if it would not fit. */
wh_status wh_cholesky_analyse(const wh_sparse *pattern, const wh_dense *places,
                              wh_cholesky **factor, wh_error *error);
void wh_cholesky_free(wh_cholesky *factor);
WH_DEFINE_OWNED(wh_cholesky)

typedef struct {
  int size;
  double entries, flops; /* of L, and of one factorisation */
  size_t bytes;          /* held now */
} wh_cholesky_cost;
wh_cholesky_cost wh_cholesky_costs(const wh_cholesky *factor);

/* `values` follows the analysed pattern. After WH_NOT_POSITIVE_DEFINITE it may be tried again. */
wh_status wh_cholesky_factor(wh_cholesky *factor, const double *values, wh_error *error);
/* Frees the numeric storage and keeps the analysis. */
void wh_cholesky_release(wh_cholesky *factor);

/* The rest need a factorisation that succeeded. */
double wh_cholesky_logdet(const wh_cholesky *factor);
/* X becomes A^-1 X. */
wh_status wh_cholesky_solve(const wh_cholesky *factor, wh_dense *x, wh_error *error);
/* X becomes P' L'^-1 X: white noise turns into draws with precision A. */
wh_status wh_cholesky_colour(const wh_cholesky *factor, wh_dense *x, wh_error *error);
/* X becomes L^-1 P X, the transpose of that. */
wh_status wh_cholesky_colour_transposed(const wh_cholesky *factor, wh_dense *x, wh_error *error);

/* These two use the selected inverse (A^-1 on the pattern of L), which the first call after a
 * factorisation computes and keeps. */

/* The entries of A^-1 on the analysed pattern, both triangles. */
wh_status wh_cholesky_inverse_entries(wh_cholesky *factor, double *values, wh_error *error);
/* v' A^-1 v for each column v. One that reaches outside the pattern of L costs a sparse solve. */
wh_status wh_cholesky_inverse_forms(wh_cholesky *factor, const wh_sparse *vectors, double *forms,
                                    wh_error *error);
