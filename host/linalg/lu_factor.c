#include "linalg/lu_factor.h"

#include <math.h>
#include <umfpack.h>

typedef SuiteSparse_long wide;

struct wh_lu_analysis {
  int size;
  wide *start, *row;
  void *symbolic;
  double control[UMFPACK_CONTROL];
  double entries; /* of L and U if the pivots stay on the diagonal; negative if unknown */
};

void wh_lu_analysis_free(wh_lu_analysis *analysis) {
  if (!analysis) return;
  umfpack_dl_free_symbolic(&analysis->symbolic);
  wh_free(analysis->start);
  wh_free(analysis->row);
  wh_free(analysis);
}

static wh_status checked(wide code, int size, wh_error *error) {
  if (code == UMFPACK_ERROR_out_of_memory)
    return WH_FAIL(error, WH_NO_MEMORY,
                   "out of memory: the LU factor of %d unknowns needs more than the %.3g GB that "
                   "are free. Use a coarser mesh.",
                   size, (double)wh_available_memory() / 1e9);
  if (code < 0) return WH_FAIL(error, WH_BAD_INPUT, "UMFPACK failed with status %ld", (long)code);
  if (code == UMFPACK_WARNING_singular_matrix)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the operator is singular, so the precision is not positive definite");
  return WH_OK;
}

wh_status wh_lu_analyse(const wh_sparse *a, bool elements, wh_lu_analysis **analysis,
                        wh_error *error) {
  WH_OWNED(wh_lu_analysis) *made = NULL;
  WH_NEW(made, 1);
  WH_NEW(made->start, (size_t)a->columns + 1);
  WH_NEW(made->row, wh_sparse_entries(a));
  for (int j = 0; j <= a->columns; j++) made->start[j] = a->start[j];
  for (int e = 0; e < wh_sparse_entries(a); e++) made->row[e] = a->row[e];
  made->size = a->rows;
  umfpack_dl_defaults(made->control);
  if (elements) made->control[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
  double info[UMFPACK_INFO];
  WH_TRY(
      checked(umfpack_dl_symbolic(a->rows, a->columns, made->start, made->row,
                                  elements ? NULL : a->value, &made->symbolic, made->control, info),
              a->rows, error));
  bool diagonal = info[UMFPACK_STRATEGY_USED] == UMFPACK_STRATEGY_SYMMETRIC;
  made->entries = diagonal ? info[UMFPACK_SYMMETRIC_LUNZ] : -1;
  *analysis = WH_TAKE(made);
  return WH_OK;
}

/* The system grants UMFPACK more than it has, and kills later. */
static wh_status check_room(const wh_lu_analysis *analysis, wh_error *error) {
  /* UMFPACK's values, our copy with its rows, and one triangle's rows before they are narrowed. */
  const double bytes_per_entry = 8 + 12 + 2, surely_free = 256 << 20;
  double needed = bytes_per_entry * analysis->entries;
  if (needed < surely_free || needed <= (double)wh_available_memory()) return WH_OK;
  return WH_FAIL(error, WH_NO_MEMORY,
                 "out of memory: the LU factor of %d unknowns needs %.3g GB and %.3g GB are free. "
                 "Use a coarser mesh.",
                 analysis->size, needed / 1e9, (double)wh_available_memory() / 1e9);
}

wh_status wh_lu_factor(const wh_lu_analysis *analysis, const double *values, wh_lu **lu,
                       wh_error *error) {
  WH_TRY(check_room(analysis, error));
  __attribute__((cleanup(umfpack_dl_free_numeric))) void *numeric = NULL;
  WH_OWNED(wh_lu) *made = NULL;
  WH_TRY(checked(umfpack_dl_numeric(analysis->start, analysis->row, values, analysis->symbolic,
                                    &numeric, analysis->control, NULL),
                 analysis->size, error));
  WH_TRY(wh_lu_extract(numeric, &made, error));
  if (!isfinite(wh_lu_logdet(made)))
    return checked(UMFPACK_WARNING_singular_matrix, analysis->size, error);
  *lu = WH_TAKE(made);
  return WH_OK;
}
