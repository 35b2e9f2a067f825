/* Functions of a symmetric operator, by Chebyshev series. */
#pragma once

#include "linalg/sparse.h"

/* The sum of coefficient[k] T_k, with [low, high] mapped to [-1, 1]. It must hold the spectrum. */
typedef struct {
  double low, high;
  int count;
  const double *coefficient;
} wh_chebyshev;

/* Y += alpha A X, for an operator that need not be stored. */
typedef struct {
  wh_status (*add_product)(const void *context, double alpha, const wh_dense *x, wh_dense *y,
                           wh_error *error);
  const void *context;
} wh_linear_map;

/* The matrix must be symmetric, and outlive the map. */
wh_linear_map wh_symmetric_map(const wh_sparse *matrix);
/* Gershgorin's bound on the size of every eigenvalue, by columns. */
double wh_spectral_bound(const wh_sparse *matrix);

/* Turns a function's values at cos(pi j / degree), for j from 0 to degree, into the coefficients
 * of its interpolant. The degree must be a power of two. */
wh_status wh_chebyshev_fit(int degree, double *values, wh_error *error);
/* How many coefficients to keep so that the sizes of the rest sum to at most `tolerance`. */
int wh_chebyshev_needed(int count, const double *coefficient, double tolerance);

/* Y = p(A) X. The shapes must agree. */
wh_status wh_chebyshev_apply(const wh_chebyshev *series, wh_linear_map map, const wh_dense *x,
                             wh_dense *y, wh_error *error);
/* Adds `factor` times the sum of a' T_k(A) b over the columns to moment k, for each term. It reads
 * no coefficient. */
wh_status wh_chebyshev_add_moments(const wh_chebyshev *series, wh_linear_map map, double factor,
                                   const wh_dense *a, const wh_dense *b, double *moments,
                                   wh_error *error);

/* The diagonal of p(A) diag(weights) p(A), exactly, for a symmetric matrix. */
wh_status wh_chebyshev_squared_diagonal(const wh_chebyshev *series, const wh_sparse *matrix,
                                        const double *weights, double *diagonal, wh_error *error);
/* About how many multiplications that takes. */
wh_status wh_chebyshev_diagonal_work(const wh_chebyshev *series, const wh_sparse *matrix,
                                     double *work, wh_error *error);
