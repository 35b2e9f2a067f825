#include "engine/kernel/kernel_blocks.h"

#include "base/cancel.h"
#include "base/threads.h"

void wh_kernel_fill_column(const wh_kernel_blocks *e, const wh_site *origin, wh_site_subset sites,
                           int first, double *column) {
  wh_lag lags[WH_KERNEL_RUN];
  for (int i = first; i < sites.count && !wh_cancelled(); i += WH_KERNEL_RUN) {
    wh_site_subset run = wh_part_of(sites, i, WH_KERNEL_RUN);
    wh_lags_from(origin, run, lags);
    wh_gneiting_covariances(&e->model.kernel, (size_t)run.count, lags, column + i);
  }
}

void wh_kernel_fill_lower(const wh_kernel_blocks *e, wh_site_subset sites, wh_dense *matrix) {
#pragma omp parallel for schedule(dynamic, 8)                                                      \
    num_threads(wh_threads()) if (sites.count > WH_KERNEL_PANEL)
  for (int j = 0; j < sites.count; j++)
    wh_kernel_fill_column(e, wh_site_of(sites, j), sites, j, wh_dense_column(matrix, j));
}

void wh_kernel_divide(const wh_kernel_block *r, enum CBLAS_TRANSPOSE side, wh_dense *x) {
  if (wh_dense_size(x) == 0) return;
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, side, CblasNonUnit, x->rows, x->columns, 1,
              r->factor->value, x->rows, x->value, x->rows);
}

wh_status wh_kernel_gather(const wh_dense *from, wh_site_subset sites, wh_dense **part,
                           wh_error *error) {
  WH_TRY(wh_dense_new(sites.count, from->columns, part, error));
  for (int j = 0; j < from->columns; j++)
    for (int i = 0; i < sites.count; i++)
      wh_dense_column(*part, j)[i] = wh_dense_column(from, j)[sites.row[i]];
  return WH_OK;
}

void wh_kernel_scatter(const wh_dense *part, wh_site_subset sites, wh_dense *into) {
  for (int j = 0; j < part->columns; j++)
    for (int i = 0; i < sites.count; i++)
      wh_dense_column(into, j)[sites.row[i]] = wh_dense_column(part, j)[i];
}
