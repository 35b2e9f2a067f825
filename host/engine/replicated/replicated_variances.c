/* Variances by the replicated form. A target's covariance with the data is v = Z c plus Z_r d_r in
 * each replicate that it sees. With b_r = B_r^-1 Z_r d_r and q = R^-1 (sum of Z_r' b_r),
 * v' V^-1 v = (sum of d_r' Z_r' b_r) - |q|^2 + |L^-1 (R' c + q)|^2. */
#include <cblas.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "engine/replicated/replicated.h"
#include "linalg/columns.h"
#include "linalg/tiled.h"
#include "process/factor.h"

enum { TARGETS_AT_ONCE = 256, SHARED = -1 };

/* Cuts each column's share of a process into a column for each copy that it sees. */
static wh_status cut_by_copy(const wh_site_process *process, int copies, const wh_sparse *vectors,
                             wh_sparse **pieces, int *owner, wh_error *error) {
  int size = process->source.nodes.law->size, most = wh_sparse_entries(vectors), count = 0,
      entries = 0;
  WH_TRY(wh_sparse_new(size, most, (size_t)most, pieces, error));
  for (int j = 0; j < vectors->columns; j++)
    for (int p = vectors->start[j], copy = -1; p < vectors->start[j + 1]; p++) {
      int row = vectors->row[p] - process->first;
      if (row < 0 || row / size >= copies) continue;
      if (row / size != copy) owner[count++] = j;
      copy = row / size;
      (*pieces)->row[entries] = row % size;
      (*pieces)->value[entries] = vectors->value[p];
      (*pieces)->start[count] = ++entries;
    }
  (*pieces)->columns = count;
  return WH_OK;
}

static wh_status add_prior(const wh_replicated *e, const wh_site_process *process,
                           const wh_sparse *vectors, double *result, wh_error *error) {
  WH_OWNED(wh_sparse) *pieces = NULL;
  WH_SCOPED int *owner = NULL;
  WH_SCOPED double *forms = NULL;
  WH_NEW(owner, wh_sparse_entries(vectors));
  WH_TRY(cut_by_copy(process, process->replicated ? e->replicate_count : 1, vectors, &pieces, owner,
                     error));
  if (pieces->columns == 0) return WH_OK;
  WH_NEW(forms, pieces->columns);
  WH_TRY(wh_graph_evaluate(e->base.linear.base.graph, 1, &process->logdet, error));
  WH_TRY(wh_node_factor(process->logdet)->forms(process->logdet, pieces, forms, error));
  for (int k = 0; k < pieces->columns; k++) result[owner[k]] += forms[k];
  return WH_OK;
}

/* Adds one target's c, or its d for one replicate. False if it sees none of that. */
static bool add_cross(const wh_replicated *e, const wh_sparse *vectors, int target, int copy,
                      double *cross) {
  bool seen = false;
  for (const wh_site_process *one = e->processes; one < e->processes + e->process_count; one++) {
    if (one->replicated == (copy == SHARED)) continue;
    const wh_dense *spread = one->source.spread;
    int first = one->first + (one->replicated ? copy * spread->rows : 0);
    for (int p = vectors->start[target]; p < vectors->start[target + 1]; p++) {
      int row = vectors->row[p] - first;
      if (row < 0 || row >= spread->rows) continue;
      cblas_daxpy(e->sites, vectors->value[p], spread->value + row, spread->rows, cross, 1);
      seen = true;
    }
  }
  return seen;
}

/* Subtracts d' Z_r' b from the results, and adds Z_r' b to `sums`. `cross` holds zeros, before
 * and after. */
static wh_status explain_by_replicate(const wh_replicated *e, int copy, const wh_sparse *vectors,
                                      wh_dense *cross, wh_dense *sums, double *result,
                                      wh_error *error) {
  const wh_replicate *one = &e->replicates[copy];
  int target[TARGETS_AT_ONCE], count = 0;
  for (int j = 0; one->size > 0 && j < vectors->columns; j++)
    if (add_cross(e, vectors, j, copy, wh_dense_column(cross, count))) target[count++] = j;
  if (count == 0) return WH_OK;
  WH_OWNED(wh_dense) *d = NULL;
  WH_OWNED(wh_dense) *b = NULL;
  WH_TRY(wh_dense_new(one->size, count, &d, error));
  WH_TRY(wh_dense_new(one->size, count, &b, error));
  for (int k = 0; k < count; k++)
    for (int i = 0; i < one->size; i++)
      wh_dense_column(d, k)[i] = wh_dense_column(cross, k)[one->site[i]];
  memset(cross->value, 0, (size_t)count * (size_t)e->sites * sizeof(double));
  wh_tiled_product(one->inverse, d, b);
  for (int k = 0; k < count; k++) {
    const double *solved = wh_dense_column(b, k);
    result[target[k]] -= cblas_ddot(one->size, wh_dense_column(d, k), 1, solved, 1);
    for (int i = 0; i < one->size; i++) wh_dense_column(sums, target[k])[one->site[i]] += solved[i];
  }
  return WH_OK;
}

/* Subtracts v' V^-1 v for a batch of targets. */
static wh_status explain(const wh_replicated *e, const wh_sparse *vectors, double *result,
                         wh_error *error) {
  WH_OWNED(wh_dense) *cross = NULL;
  WH_OWNED(wh_dense) *q = NULL;
  WH_TRY(wh_dense_new(e->sites, vectors->columns, &cross, error));
  WH_TRY(wh_dense_new(e->sites, vectors->columns, &q, error));
  for (int copy = 0; copy < e->replicate_count; copy++)
    WH_TRY(explain_by_replicate(e, copy, vectors, cross, q, result, error));
  if (!e->shared) return WH_OK;
  for (int j = 0; j < q->columns; j++) add_cross(e, vectors, j, SHARED, wh_dense_column(cross, j));
  wh_lower_divide(e->r, false, q);
  wh_lower_multiply(e->r, true, cross);
  wh_column_sums(NULL, q, NULL, cross);
  wh_lower_divide(e->l, false, cross);
  double gained[TARGETS_AT_ONCE], lost[TARGETS_AT_ONCE];
  wh_column_dots(q, q, gained);
  wh_column_dots(cross, cross, lost);
  for (int j = 0; j < q->columns; j++) result[j] += gained[j] - lost[j];
  return WH_OK;
}

wh_status wh_replicated_variances(wh_engine *engine, const wh_sparse *targets, double *result,
                                  wh_error *error) {
  const wh_replicated *e = (const wh_replicated *)engine;
  WH_OWNED(wh_sparse) *vectors = NULL;
  WH_TRY(wh_sparse_transpose(targets, &vectors, error));
  memset(result, 0, (size_t)targets->rows * sizeof(double));
  for (int k = 0; k < e->process_count; k++)
    WH_TRY(add_prior(e, &e->processes[k], vectors, result, error));
  for (int first = 0; first < targets->rows; first += TARGETS_AT_ONCE) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("standard deviations: %d of %d", first, targets->rows);
    wh_sparse batch = *vectors;
    batch.start += first;
    batch.columns =
        targets->rows - first < TARGETS_AT_ONCE ? targets->rows - first : TARGETS_AT_ONCE;
    WH_TRY(explain(e, &batch, result + first, error));
  }
  return WH_OK;
}
