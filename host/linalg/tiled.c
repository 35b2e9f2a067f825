#include "linalg/tiled.h"

#include <cblas.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/rearrange.h"

enum { TILE = 128, PATCH = 32 };

static int tile_width(int first, int columns) {
  return columns - first < TILE ? columns - first : TILE;
}

void wh_tiled_product(const wh_dense *a, const wh_dense *b, wh_dense *c) {
#pragma omp parallel for schedule(dynamic) num_threads(wh_threads())
  for (int first = 0; first < c->columns; first += TILE) {
    if (wh_cancelled()) continue;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, c->rows, tile_width(first, c->columns),
                a->columns, 1, a->value, a->rows, wh_dense_column(b, first), b->rows, 0,
                wh_dense_column(c, first), c->rows);
  }
}

void wh_mirror_lower(wh_dense *c) {
  for (int top = 0; top < c->rows; top += PATCH)
    for (int j = top; j < c->columns; j++)
      for (int i = top; i < top + PATCH && i < j; i++)
        wh_dense_column(c, j)[i] = wh_dense_column(c, i)[j];
}

void wh_tiled_symmetric_product(const wh_dense *a, const wh_dense *b, wh_dense *c) {
#pragma omp parallel for schedule(dynamic) num_threads(wh_threads())
  for (int first = 0; first < c->columns; first += TILE) {
    if (wh_cancelled()) continue;
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, c->rows - first,
                tile_width(first, c->columns), a->rows, 1, wh_dense_column(a, first), a->rows,
                wh_dense_column(b, first), b->rows, 0, wh_dense_column(c, first) + first, c->rows);
  }
  wh_mirror_lower(c);
}

wh_status wh_add_sampled_product(double factor, const wh_dense *a, const wh_dense *b,
                                 const wh_sparse *pattern, double *values, wh_error *error) {
  WH_OWNED(wh_dense) *at = NULL;
  WH_OWNED(wh_dense) *bt = NULL;
  WH_TRY(wh_dense_transpose(a, &at, error));
  WH_TRY(wh_dense_transpose(b, &bt, error));
#pragma omp parallel for schedule(dynamic, PATCH) num_threads(wh_threads())
  for (int j = 0; j < pattern->columns; j++)
    for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
      values[e] += factor * cblas_ddot(at->rows, wh_dense_column(at, pattern->row[e]), 1,
                                       wh_dense_column(bt, j), 1);
  return WH_OK;
}
