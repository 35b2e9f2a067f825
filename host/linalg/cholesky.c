#include "linalg/cholesky.h"

#include <math.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/supernodal.h"

struct wh_cholesky {
  wh_supernodal numeric;
  double *lower_block, *inverse_block; /* own the aligned values of `numeric` */
  bool factored, inverted;
};

wh_status wh_cholesky_analyse(const wh_sparse *pattern, const wh_dense *places,
                              wh_cholesky **factor, wh_error *error) {
  if (pattern->rows != pattern->columns)
    return WH_FAIL(error, WH_BAD_INPUT, "the matrix to factor is %d by %d, and must be square",
                   pattern->rows, pattern->columns);
  if (places && places->rows != pattern->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "there are %d places for a matrix with %d unknowns",
                   places->rows, pattern->rows);
  WH_OWNED(wh_cholesky) *made = NULL;
  WH_NEW(made, 1);
  WH_TRY(wh_panels_new(pattern, places, &made->numeric.panels, error));
  WH_TRY(wh_schedule_new(made->numeric.panels, &made->numeric.schedule, error));
  *factor = WH_TAKE(made);
  return WH_OK;
}

void wh_cholesky_release(wh_cholesky *factor) {
  wh_free(factor->lower_block);
  wh_free(factor->inverse_block);
  *factor =
      (wh_cholesky){.numeric = {factor->numeric.panels, factor->numeric.schedule, NULL, NULL}};
}

void wh_cholesky_free(wh_cholesky *factor) {
  if (!factor) return;
  wh_cholesky_release(factor);
  wh_panels_free(factor->numeric.panels);
  wh_schedule_free(factor->numeric.schedule);
  wh_free(factor);
}

wh_cholesky_cost wh_cholesky_costs(const wh_cholesky *factor) {
  const wh_panels *p = factor->numeric.panels;
  size_t copies = (size_t)(factor->lower_block != NULL) + (size_t)(factor->inverse_block != NULL);
  return (wh_cholesky_cost){p->size, p->entries, p->flops,
                            p->bytes + copies * p->values * sizeof(double)};
}

static wh_status reserve(const wh_panels *p, const char *what, double **block, double **values,
                         wh_error *error) {
  if (*block) return WH_OK;
  WH_TRY(wh_check_room(what, p->size, (double)p->values * sizeof(double), error));
  WH_RESIZE(*block, p->values + 16); /* to align it, and for tiles that read past a row */
  *values = wh_cache_aligned(*block);
  return WH_OK;
}

wh_status wh_cholesky_factor(wh_cholesky *factor, const double *values, wh_error *error) {
  wh_supernodal *numeric = &factor->numeric;
  factor->factored = factor->inverted = false;
  WH_TRY(reserve(numeric->panels, "Cholesky factor", &factor->lower_block, &numeric->lower, error));
  factor->factored = wh_supernodal_factor(numeric, values);
  if (factor->factored) return WH_OK;
  WH_TRY(wh_check_cancelled(error));
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                 "the matrix is not positive definite to working precision, or holds a value that "
                 "is not finite");
}

double wh_cholesky_logdet(const wh_cholesky *factor) {
  return factor->factored ? wh_supernodal_logdet(&factor->numeric) : NAN;
}

static wh_status check_ready(const wh_cholesky *factor, int rows, wh_error *error) {
  if (!factor->factored) return WH_FAIL(error, WH_BAD_INPUT, "the matrix has not been factored");
  if (rows == factor->numeric.panels->size) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "the vectors have %d rows, and the matrix has %d", rows,
                 factor->numeric.panels->size);
}

wh_status wh_cholesky_solve(const wh_cholesky *factor, wh_dense *x, wh_error *error) {
  WH_TRY(check_ready(factor, x->rows, error));
  return wh_supernodal_solve(&factor->numeric, false, x, error);
}

wh_status wh_cholesky_colour(const wh_cholesky *factor, wh_dense *x, wh_error *error) {
  WH_TRY(check_ready(factor, x->rows, error));
  return wh_supernodal_solve(&factor->numeric, true, x, error);
}

wh_status wh_cholesky_colour_transposed(const wh_cholesky *factor, wh_dense *x, wh_error *error) {
  WH_TRY(check_ready(factor, x->rows, error));
  return wh_solve_forward(&factor->numeric, x, error);
}

static wh_status invert(wh_cholesky *factor, int rows, wh_error *error) {
  wh_supernodal *numeric = &factor->numeric;
  WH_TRY(check_ready(factor, rows, error));
  if (factor->inverted) return WH_OK;
  WH_TRY(reserve(numeric->panels, "selected inverse", &factor->inverse_block, &numeric->inverse,
                 error));
  factor->inverted = wh_selected_inverse(numeric);
  return factor->inverted ? WH_OK : WH_FAIL(error, WH_CANCELLED, "interrupted");
}

wh_status wh_cholesky_inverse_entries(wh_cholesky *factor, double *values, wh_error *error) {
  const wh_panels *p = factor->numeric.panels;
  WH_TRY(invert(factor, p->size, error));
#pragma omp parallel for schedule(dynamic, 256) num_threads(wh_threads()) if (p->size > 10000)
  for (int i = 0; i < p->count; i++) {
    const double *block = factor->numeric.inverse + p->panel[i].offset;
    for (int e = p->panel[i].entries; e < p->panel[i + 1].entries; e++)
      values[p->entry[e].source] = values[p->entry[e].mirror] = block[p->entry[e].offset];
  }
  return WH_OK;
}

wh_status wh_cholesky_inverse_forms(wh_cholesky *factor, const wh_sparse *vectors, double *forms,
                                    wh_error *error) {
  WH_TRY(invert(factor, vectors->rows, error));
  return wh_inverse_forms(&factor->numeric, vectors, forms, error);
}
