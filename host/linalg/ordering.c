#include "linalg/ordering.h"

#include <cholmod.h>
#include <math.h>

#include "base/cancel.h"
#include "linalg/nested_dissection.h"

/* Flops for each entry of the matrix above which another ordering is worth its time. */
static const double amd_worth = 2e4, metis_worth = 1e5;
/* Below this many unknowns the order hardly matters. */
enum { TINY = 24 };

static void start_cholmod(cholmod_common *common) {
  cholmod_l_start(common);
  common->print = 0;
  common->supernodal = CHOLMOD_SUPERNODAL;
  common->nmethods = 1;
  /* Merge supernodes of up to nrelax columns while zeros stay under the share zrelax. */
  common->nrelax[0] = 8;
  common->nrelax[1] = 16;
  common->nrelax[2] = 48;
  common->zrelax[0] = 0.5;
  common->zrelax[1] = 0.1;
  common->zrelax[2] = 0.03;
}

static void free_symbolic(cholmod_factor *symbolic) {
  cholmod_common common;
  start_cholmod(&common);
  cholmod_l_free_factor(&symbolic, &common);
  cholmod_l_finish(&common);
}

void wh_supernodes_free(wh_supernodes *supernodes) {
  if (supernodes) free_symbolic(supernodes->symbolic);
  wh_free(supernodes);
}

/* Replaces `best` if the method does better. */
static wh_status try_method(cholmod_sparse *upper, int method, long *order, wh_supernodes *best,
                            wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  cholmod_common common;
  start_cholmod(&common);
  common.method[0].ordering = method;
  cholmod_factor *found = cholmod_l_analyze_p(upper, order, NULL, 0, &common);
  if (found && (!best->symbolic || common.fl < best->flops)) {
    cholmod_factor *beaten = best->symbolic;
    *best = (wh_supernodes){(int)found->nsuper, found->Perm, found->super, found->pi,
                            found->s,           common.lnz,  common.fl,    found};
    found = beaten;
  }
  cholmod_l_free_factor(&found, &common);
  cholmod_l_finish(&common);
  if (best->symbolic) return WH_OK;
  return WH_FAIL(error, WH_NO_MEMORY,
                 "out of memory while ordering a matrix with %zu unknowns. Use a coarser mesh.",
                 upper->ncol);
}

static bool usable(const wh_dense *places) {
  if (!places || places->columns == 0) return false;
  for (size_t i = 0; i < wh_dense_size(places); i++)
    if (!isfinite(places->value[i])) return false;
  return true;
}

static wh_status try_methods(const wh_sparse *pattern, const wh_dense *places,
                             cholmod_sparse *upper, wh_supernodes *best, wh_error *error) {
  double size = pattern->columns, entries = wh_sparse_entries(pattern);
  if (size <= TINY || upper->nzmax == 0)
    return try_method(upper, CHOLMOD_NATURAL, NULL, best, error);
  if (usable(places)) {
    WH_SCOPED long *order = NULL;
    WH_NEW(order, pattern->columns);
    WH_TRY(wh_nested_dissection(pattern, places, order, error));
    WH_TRY(try_method(upper, CHOLMOD_GIVEN, order, best, error));
  }
  /* A well dissected surface takes under half of this. */
  double poor = entries * entries / sqrt(size);
  if (!best->symbolic || best->flops > fmin(poor, amd_worth * entries))
    WH_TRY(try_method(upper, CHOLMOD_AMD, NULL, best, error));
  if (best->flops > metis_worth * entries)
    WH_TRY(try_method(upper, CHOLMOD_METIS, NULL, best, error));
  return WH_OK;
}

wh_status wh_supernodes_find(const wh_sparse *pattern, const wh_dense *places,
                             wh_supernodes **supernodes, wh_error *error) {
  int size = pattern->columns;
  WH_SCOPED long *start = NULL, *row = NULL;
  WH_NEW(start, (size_t)size + 1);
  WH_NEW(row, wh_sparse_entries(pattern));
  long count = 0;
  for (int column = 0; column < size; column++) {
    for (int e = pattern->start[column]; e < pattern->start[column + 1]; e++)
      if (pattern->row[e] < column) row[count++] = pattern->row[e];
    start[column + 1] = count;
  }
  cholmod_sparse upper = {.nrow = (size_t)size,
                          .ncol = (size_t)size,
                          .nzmax = (size_t)count,
                          .p = start,
                          .i = row,
                          .stype = 1,
                          .itype = CHOLMOD_LONG,
                          .xtype = CHOLMOD_PATTERN,
                          .dtype = CHOLMOD_DOUBLE,
                          .sorted = true,
                          .packed = true};
  WH_OWNED(wh_supernodes) *best = NULL;
  WH_NEW(best, 1);
  WH_TRY(try_methods(pattern, places, &upper, best, error));
  *supernodes = WH_TAKE(best);
  return WH_OK;
}
