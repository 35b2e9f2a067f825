#include "linalg/tiled.h"

#include <cblas.h>
#include <lapacke.h>
#include <omp.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/block_product.h"

enum {
  TILE = 10 * WH_STRIP,  /* the side of one thread's share of a product */
  PIVOTS = 2 * WH_STRIP, /* the side of the triangles left to BLAS */
  DEPTH = 160,           /* the terms of a strip that stay in the first cache */
  PATCH = 32,
  GROUPS = 8 /* partial sums of a sampled product */
};

/* Entry (i, j) is at[i * down + j * across]. */
typedef struct {
  double *at;
  size_t down, across;
} view;

typedef struct {
  int rows, columns, terms;
} extent;

static int least(int a, int b) {
  return a < b ? a : b;
}

static view from(const wh_dense *a, int row, int column) {
  return (view){wh_dense_column(a, column) + row, 1, (size_t)a->rows};
}

static view turned(view a) {
  return (view){a.at, a.across, a.down};
}

static double *entry(view a, int i, int j) {
  return a.at + (size_t)i * a.down + (size_t)j * a.across;
}

static void pack(double sign, view a, int rows, int terms, double *restrict strip) {
  for (int k = 0; k < terms; k++, strip += WH_STRIP) {
    const double *column = entry(a, 0, k);
    if (a.down == 1 && rows == WH_STRIP)
      for (int i = 0; i < WH_STRIP; i++) strip[i] = sign * column[i];
    else
      for (int i = 0; i < rows; i++) strip[i] = sign * column[(size_t)i * a.down];
  }
}

typedef enum { ASSIGN, SUBTRACT } effect;

/* C = A B or C -= A B, on one thread. Of a lower C, most of the upper triangle is skipped. */
static void multiply(effect wanted, extent size, bool lower, view a, view b, view c) {
  _Alignas(64) double strip[WH_STRIP * DEPTH];
  for (int k = 0; k < size.terms; k += DEPTH)
    for (int i = 0; i < size.rows; i += WH_STRIP) {
      wh_block_product product = {.width = least(WH_STRIP, size.rows - i),
                                  .rows = lower ? least(i + WH_STRIP, size.columns) : size.columns,
                                  .terms = least(DEPTH, size.terms - k),
                                  .a = strip,
                                  .a_stride = WH_STRIP,
                                  .b = entry(b, k, 0),
                                  .b_row = {b.across, NULL},
                                  .b_term = {b.down, NULL},
                                  .c = entry(c, i, 0),
                                  .c_row = {c.across, NULL},
                                  .assign = wanted == ASSIGN && k == 0};
      pack(wanted == ASSIGN && k > 0 ? -1 : 1, (view){entry(a, i, k), a.down, a.across},
           product.width, product.terms, strip);
      wh_multiply_blocks(&product);
    }
}

static extent tile_at(const wh_dense *c, int i, int j, int terms) {
  return (extent){least(TILE, c->rows - i), least(TILE, c->columns - j), terms};
}

void wh_tiled_product(const wh_dense *a, const wh_dense *b, wh_dense *c) {
#pragma omp parallel for collapse(2) schedule(dynamic) num_threads(wh_threads())
  for (int j = 0; j < c->columns; j += TILE)
    for (int i = 0; i < c->rows; i += TILE)
      if (!wh_cancelled())
        multiply(ASSIGN, tile_at(c, i, j, a->columns), false, from(a, i, 0), from(b, 0, j),
                 from(c, i, j));
}

void wh_mirror_lower(wh_dense *c) {
#pragma omp parallel for schedule(dynamic) num_threads(wh_threads()) if (c->rows > TILE)
  for (int top = 0; top < c->rows; top += PATCH)
    for (int j = top; j < c->columns; j++)
      for (int i = top; i < top + PATCH && i < j; i++)
        wh_dense_column(c, j)[i] = wh_dense_column(c, i)[j];
}

/* If A is lower triangular, its zeros are skipped. */
static void gram(const wh_dense *a, bool triangular, const wh_dense *b, wh_dense *c) {
#pragma omp parallel for collapse(2) schedule(dynamic) num_threads(wh_threads())
  for (int i = 0; i < c->rows; i += TILE)
    for (int j = 0; j < c->columns; j += TILE) {
      int first = triangular ? i : 0;
      if (j <= i && !wh_cancelled())
        multiply(ASSIGN, tile_at(c, i, j, a->rows - first), i == j, turned(from(a, first, i)),
                 from(b, first, j), from(c, i, j));
    }
  wh_mirror_lower(c);
}

void wh_tiled_symmetric_product(const wh_dense *a, const wh_dense *b, wh_dense *c) {
  gram(a, false, b, c);
}

/* Some rows of the columns from `first` to `end`, given the factor's rows above them. */
static void eliminate(wh_dense *a, int row, int rows, int first, int end) {
  for (int j = first; j < end; j += PIVOTS) {
    int width = least(PIVOTS, end - j);
    multiply(SUBTRACT, (extent){rows, width, j - first}, false, from(a, row, first),
             turned(from(a, j, first)), from(a, row, j));
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, rows, width, 1,
                from(a, j, j).at, a->rows, from(a, row, j).at, a->rows);
  }
}

bool wh_tiled_cholesky(wh_dense *a) {
  int n = a->rows;
  for (int first = 0; first < n && !wh_cancelled(); first += TILE) {
    int end = least(first + TILE, n);
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', end - first, from(a, first, first).at, n) != 0)
      return false;
    if (end == n) break;
#pragma omp parallel num_threads(wh_threads())
    {
#pragma omp for schedule(dynamic)
      for (int i = end; i < n; i += TILE / 2) eliminate(a, i, least(TILE / 2, n - i), first, end);
#pragma omp for collapse(2) schedule(dynamic)
      for (int j = end; j < n; j += TILE)
        for (int i = end; i < n; i += TILE)
          if (j <= i)
            multiply(SUBTRACT, tile_at(a, i, j, TILE), i == j, from(a, i, first),
                     turned(from(a, j, first)), from(a, i, j));
    }
  }
  return true;
}

/* Some columns of L^-1, into zeros. */
static void invert_columns(const wh_dense *l, int first, int count, wh_dense *w) {
  int n = l->rows;
  for (int j = first; j < first + count; j++) wh_dense_column(w, j)[j] = 1;
  for (int i = first; i < n && !wh_cancelled(); i += PIVOTS) {
    int rows = least(PIVOTS, n - i);
    multiply(SUBTRACT, (extent){rows, count, i - first}, false, from(l, i, first),
             from(w, first, first), from(w, i, first));
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, rows, count, 1,
                from(l, i, i).at, n, from(w, i, first).at, n);
  }
}

wh_status wh_tiled_inverse(const wh_dense *factor, wh_dense **inverse, wh_error *error) {
  int n = factor->rows;
  WH_OWNED(wh_dense) *root = NULL;
  WH_TRY(wh_dense_new(n, n, &root, error));
  WH_TRY(wh_dense_new(n, n, inverse, error));
#pragma omp parallel for schedule(dynamic) num_threads(wh_threads())
  for (int j = 0; j < n; j += TILE / 2) invert_columns(factor, j, least(TILE / 2, n - j), root);
  gram(root, true, root, *inverse);
  return wh_check_cancelled(error);
}

/* A row of PATCH values for each row of A, padded with zeros. */
static void pack_rows(const wh_dense *a, int first, double *rows) {
  int count = least(PATCH, a->columns - first);
  if (count < PATCH) memset(rows, 0, (size_t)a->rows * PATCH * sizeof(double));
  for (int top = 0; top < a->rows; top += PATCH)
    for (int k = 0; k < count; k++) {
      const double *column = wh_dense_column(a, first + k);
      for (int i = top; i < least(top + PATCH, a->rows); i++)
        rows[(size_t)i * PATCH + (size_t)k] = column[i];
    }
}

#ifdef __x86_64__
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static void
add_dots(const double *a, const double *b, const wh_sparse *pattern, double *sums) {
  for (int j = 0; j < pattern->columns; j++, b += PATCH)
    for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++) {
      const double *row = a + (size_t)pattern->row[e] * PATCH;
      double s[8];
#pragma omp simd
      for (int k = 0; k < 8; k++)
        s[k] = (row[k] * b[k] + row[k + 8] * b[k + 8]) +
               (row[k + 16] * b[k + 16] + row[k + 24] * b[k + 24]);
      sums[e] += ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
    }
}

wh_status wh_add_sampled_product(double factor, const wh_dense *a, const wh_dense *b,
                                 const wh_sparse *pattern, double *values, wh_error *error) {
  int groups = least(GROUPS, 1 + a->columns / (2 * PATCH)), threads = least(wh_threads(), groups);
  WH_OWNED(wh_dense) *sums = NULL;
  WH_OWNED(wh_dense) *work = NULL;
  WH_TRY(wh_dense_new(pattern->start[pattern->columns], groups, &sums, error));
  WH_TRY(wh_dense_new(a->rows + b->rows, PATCH * threads, &work, error));
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (int group = 0; group < groups; group++) {
    double *left = wh_dense_column(work, PATCH * omp_get_thread_num());
    double *right = left + (size_t)a->rows * PATCH;
    for (int first = group * PATCH; first < a->columns && !wh_cancelled();
         first += groups * PATCH) {
      pack_rows(a, first, left);
      pack_rows(b, first, right);
      add_dots(left, right, pattern, wh_dense_column(sums, group));
    }
  }
  for (int group = 0; group < groups; group++)
    cblas_daxpy(sums->rows, factor, wh_dense_column(sums, group), 1, values, 1);
  return wh_check_cancelled(error);
}
