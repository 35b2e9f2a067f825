/* A way to factor symmetric positive definite matrices. Each verb does what its namesake in
 * linalg/cholesky.h does. */
#pragma once

#include "linalg/sparse.h"

typedef struct {
  /* The pattern's indices must outlast every use of the factor. */
  wh_status (*analyse)(const wh_sparse *pattern, const wh_dense *places, void **factor,
                       wh_error *error);
  wh_status (*factor)(void *factor, const double *values, double *logdet, wh_error *error);
  wh_status (*solve)(void *factor, wh_dense *x, wh_error *error);
  wh_status (*colour)(void *factor, wh_dense *x, wh_error *error);
  wh_status (*inverse_entries)(void *factor, double *values, wh_error *error);
  wh_status (*inverse_forms)(void *factor, const wh_sparse *vectors, double *forms,
                             wh_error *error);
  size_t (*bytes)(const void *factor);
  void (*free)(void *factor);                                                 /* accepts NULL */
  wh_status (*colour_transposed)(void *factor, wh_dense *x, wh_error *error); /* may be NULL */
} wh_factoriser;

/* By wh_cholesky, in this process. */
extern const wh_factoriser wh_local_factoriser;
