/* The exact engine at its targets: kriging, variances and conditional draws. */
#include <float.h>
#include <lapacke.h>
#include <math.h>
#include <omp.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"
#include "engine/kernel/kernel_blocks.h"
#include "linalg/tiled.h"

/* Takes the covariances of the observations with the targets from `first` on, and may spoil them.
 */
typedef void panel_use(const wh_kernel_block *r, int first, wh_dense *cross, const void *context);

static wh_status each_panel(const wh_kernel_blocks *e, const wh_kernel_block *r, panel_use *use,
                            const void *context, wh_error *error) {
  if (r->targets.count == 0 || r->observed.count == 0) return WH_OK;
  int panels = 1 + (r->targets.count - 1) / WH_KERNEL_PANEL;
  int threads = panels < wh_threads() ? panels : wh_threads();
  WH_OWNED(wh_dense) *room = NULL;
  WH_TRY(wh_dense_new(r->observed.count, WH_KERNEL_PANEL * threads, &room, error));
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (int first = 0; first < r->targets.count; first += WH_KERNEL_PANEL) {
    if (wh_cancelled()) continue;
    if (omp_get_thread_num() == 0) wh_progress("kriging: %d of %d", first, r->targets.count);
    wh_site_subset panel = wh_part_of(r->targets, first, WH_KERNEL_PANEL);
    wh_dense cross = wh_dense_view(room, WH_KERNEL_PANEL * omp_get_thread_num(), panel.count);
    for (int j = 0; j < panel.count; j++)
      wh_kernel_fill_column(e, wh_site_of(panel, j), r->observed, 0, wh_dense_column(&cross, j));
    use(r, first, &cross, context);
  }
  return wh_check_cancelled(error);
}

typedef struct {
  const wh_dense *solved;
  wh_dense *latent;
  int offset;
} kriging;

static void krige_panel(const wh_kernel_block *r, int first, wh_dense *cross, const void *context) {
  const kriging *job = context;
  for (int j = 0; j < cross->columns; j++)
    for (int k = 0; k < job->solved->columns; k++)
      wh_dense_column(job->latent, k)[job->offset + r->targets.row[first + j]] =
          cblas_ddot(cross->rows, wh_dense_column(cross, j), 1, wh_dense_column(job->solved, k), 1);
}

wh_status wh_kernel_krige(const wh_kernel_blocks *e, const wh_kernel_block *r,
                          const wh_dense *solved, wh_dense *latent, wh_error *error) {
  return each_panel(e, r, krige_panel, &(kriging){solved, latent, e->base.observations}, error);
}

static void explain_panel(const wh_kernel_block *r, int first, wh_dense *cross,
                          const void *context) {
  const wh_dense *explained = context;
  wh_kernel_divide(r, CblasNoTrans, cross);
  for (int j = 0; j < cross->columns; j++) {
    const double *column = wh_dense_column(cross, j);
    explained->value[r->targets.row[first + j]] = cblas_ddot(cross->rows, column, 1, column, 1);
  }
}

wh_status wh_kernel_variances(wh_engine *engine, const wh_sparse *targets, double *result,
                              wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  WH_OWNED(wh_dense) *explained = NULL;
  WH_TRY(wh_dense_new(e->model.targets.count, 1, &explained, error));
  for (int k = 0; k < e->replicate_count; k++)
    WH_TRY(each_panel(e, &e->replicates[k], explain_panel, explained, error));
  for (int t = 0; t < explained->rows; t++) {
    const int *start = targets->start + engine->observations + t;
    for (int entry = start[0]; entry < start[1]; entry++)
      result[targets->row[entry]] =
          wh_variance_at(e, &e->model.targets.site[t]) - explained->value[t];
  }
  return WH_OK;
}

static void keep_panel(const wh_kernel_block *r, int first, wh_dense *cross, const void *context) {
  wh_kernel_divide(r, CblasNoTrans, cross);
  memcpy(wh_dense_column(context, first), cross->value, wh_dense_size(cross) * sizeof(double));
}

static wh_status subtract_explained(const wh_kernel_blocks *e, const wh_kernel_block *r,
                                    wh_dense *covariance, wh_error *error) {
  if (r->observed.count == 0) return WH_OK;
  WH_OWNED(wh_dense) *whitened = NULL;
  WH_OWNED(wh_dense) *explained = NULL;
  WH_TRY(wh_dense_new(r->observed.count, r->targets.count, &whitened, error));
  WH_TRY(wh_dense_new(r->targets.count, r->targets.count, &explained, error));
  WH_TRY(each_panel(e, r, keep_panel, whitened, error));
  wh_tiled_symmetric_product(whitened, whitened, explained);
  for (size_t i = 0; i < wh_dense_size(covariance); i++)
    covariance->value[i] -= explained->value[i];
  return wh_check_cancelled(error);
}

/* Pivoting serves targets that coincide, or that the data fix. */
static wh_status find_root(const wh_kernel_blocks *e, wh_kernel_block *r, wh_error *error) {
  int m = r->targets.count, rank = 0;
  double rounding =
      4.0 * (m + r->observed.count) * DBL_EPSILON * wh_gneiting_variance(&e->model.kernel, 0);
  WH_OWNED(wh_dense) *root = NULL;
  WH_SCOPED int *pivots = NULL;
  WH_SCOPED double *work = NULL;
  WH_TRY(wh_dense_new(m, m, &root, error));
  WH_NEW(pivots, m);
  WH_NEW(work, 2 * m);
  wh_kernel_fill_lower(e, r->targets, root);
  WH_TRY(subtract_explained(e, r, root, error));
  /* The test of rank needs all the fields in the first one's units. */
  WH_SCOPED double *units = NULL;
  WH_NEW(units, m);
  for (int j = 0; j < m; j++)
    units[j] = sqrt(wh_variance_at(e, wh_site_of(r->targets, j)) /
                    wh_gneiting_variance(&e->model.kernel, 0));
  for (int j = 0; j < m; j++)
    for (int i = j; i < m; i++) wh_dense_column(root, j)[i] /= units[i] * units[j];
  double largest = 0;
  for (int j = 0; j < m; j++) largest = fmax(largest, wh_dense_column(root, j)[j]);
  for (int j = 0; j < m; j++) pivots[j] = j + 1;
  if (largest > rounding)
    LAPACKE_dpstrf_work(LAPACK_COL_MAJOR, 'L', m, root->value, m, pivots, &rank, rounding, work);
  for (int j = 0; j < m; j++)
    memset(wh_dense_column(root, j), 0, (size_t)(j < rank ? j : m) * sizeof(double));
  for (int j = 0; j < rank; j++)
    for (int i = j; i < m; i++) wh_dense_column(root, j)[i] *= units[pivots[i] - 1];
  r->root = WH_TAKE(root);
  r->pivots = WH_TAKE(pivots);
  return wh_check_cancelled(error);
}

wh_status wh_kernel_draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  WH_OWNED(wh_dense) *normals = NULL;
  WH_TRY(wh_dense_new(e->model.targets.count, draws->columns, &normals, error));
  for (int k = 0; k < draws->columns; k++)
    wh_random_normals((wh_random){random.seed, random.stream + (uint64_t)k}, (size_t)normals->rows,
                      wh_dense_column(normals, k));
  for (wh_kernel_block *r = e->replicates; r < e->replicates + e->replicate_count; r++) {
    if (r->targets.count == 0) continue;
    WH_OWNED(wh_dense) *white = NULL;
    WH_OWNED(wh_dense) *coloured = NULL;
    if (!r->root) WH_TRY(find_root(e, r, error));
    WH_TRY(wh_kernel_gather(normals, r->targets, &white, error));
    WH_TRY(wh_dense_new(white->rows, white->columns, &coloured, error));
    wh_tiled_product(r->root, white, coloured);
    for (int k = 0; k < draws->columns; k++)
      for (int i = 0; i < white->rows; i++)
        wh_dense_column(draws, k)[engine->observations + r->targets.row[r->pivots[i] - 1]] =
            wh_dense_column(coloured, k)[i];
  }
  return wh_check_cancelled(error);
}
