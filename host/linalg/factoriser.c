#include "linalg/factoriser.h"

#include "linalg/cholesky.h"

static wh_status analyse(const wh_sparse *pattern, const wh_dense *places, void **factor,
                         wh_error *error) {
  wh_cholesky *made = NULL;
  WH_TRY(wh_cholesky_analyse(pattern, places, &made, error));
  *factor = made;
  return WH_OK;
}

static wh_status factorise(void *factor, const double *values, double *logdet, wh_error *error) {
  WH_TRY(wh_cholesky_factor(factor, values, error));
  *logdet = wh_cholesky_logdet(factor);
  return WH_OK;
}

static wh_status solve(void *factor, wh_dense *x, wh_error *error) {
  return wh_cholesky_solve(factor, x, error);
}

static wh_status colour(void *factor, wh_dense *x, wh_error *error) {
  return wh_cholesky_colour(factor, x, error);
}

static wh_status colour_transposed(void *factor, wh_dense *x, wh_error *error) {
  return wh_cholesky_colour_transposed(factor, x, error);
}

static wh_status inverse_entries(void *factor, double *values, wh_error *error) {
  return wh_cholesky_inverse_entries(factor, values, error);
}

static wh_status inverse_forms(void *factor, const wh_sparse *vectors, double *forms,
                               wh_error *error) {
  return wh_cholesky_inverse_forms(factor, vectors, forms, error);
}

static size_t bytes(const void *factor) {
  return wh_cholesky_costs(factor).bytes;
}

static void free_factor(void *factor) {
  wh_cholesky_free(factor);
}

const wh_factoriser wh_local_factoriser = {analyse, factorise,       solve,
                                           colour,  inverse_entries, inverse_forms,
                                           bytes,   free_factor,     colour_transposed};
