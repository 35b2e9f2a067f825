/* Sparse times dense. One thread computes each result, in an order that never varies. */
#include "base/threads.h"
#include "linalg/sparse.h"

enum {
  PANEL = 4,             /* dense columns that share one pass over the matrix */
  CHUNK = 4096,          /* sparse columns in one task */
  PARALLEL_WORK = 200000 /* multiplications that repay waking the threads */
};

static bool worth_threads(const wh_sparse *a, const wh_dense *x) {
  return (double)wh_sparse_entries(a) * x->columns > PARALLEL_WORK;
}

/* Inlined, so that `width` is a constant and its loops unroll. */
static inline __attribute__((always_inline)) void
scatter(double alpha, const wh_sparse *a, int width, const double *restrict x, double *restrict y) {
  size_t rows = (size_t)a->rows, columns = (size_t)a->columns;
  for (size_t j = 0; j < columns; j++) {
    double weight[PANEL];
    for (int c = 0; c < width; c++) weight[c] = alpha * x[j + c * columns];
    for (int k = a->start[j]; k < a->start[j + 1]; k++)
      for (int c = 0; c < width; c++) y[a->row[k] + c * rows] += a->value[k] * weight[c];
  }
}

static inline __attribute__((always_inline)) void gather(double alpha, const wh_sparse *a,
                                                         size_t first, int width,
                                                         const double *restrict x,
                                                         double *restrict y) {
  size_t rows = (size_t)a->rows, columns = (size_t)a->columns;
  size_t end = first + CHUNK < columns ? first + CHUNK : columns;
  for (size_t j = first; j < end; j++) {
    double sum[PANEL] = {0};
    for (int k = a->start[j]; k < a->start[j + 1]; k++)
      for (int c = 0; c < width; c++) sum[c] += a->value[k] * x[a->row[k] + c * rows];
    for (int c = 0; c < width; c++) y[j + c * columns] += alpha * sum[c];
  }
}

void wh_sparse_apply(double alpha, const wh_sparse *a, const wh_dense *x, wh_dense *y) {
  int panels = x->columns / PANEL, tasks = panels + x->columns % PANEL;
#pragma omp parallel for num_threads(wh_threads()) if (tasks > 1 && worth_threads(a, x))
  for (int task = 0; task < tasks; task++) {
    int c = task < panels ? task * PANEL : panels * PANEL + (task - panels);
    if (task < panels)
      scatter(alpha, a, PANEL, wh_dense_column(x, c), wh_dense_column(y, c));
    else
      scatter(alpha, a, 1, wh_dense_column(x, c), wh_dense_column(y, c));
  }
}

void wh_sparse_apply_transposed(double alpha, const wh_sparse *a, const wh_dense *x, wh_dense *y) {
#pragma omp parallel for num_threads(wh_threads()) if (a->columns > CHUNK && worth_threads(a, x))
  for (size_t first = 0; first < (size_t)a->columns; first += CHUNK) {
    int c = 0;
    for (; x->columns - c >= PANEL; c += PANEL)
      gather(alpha, a, first, PANEL, wh_dense_column(x, c), wh_dense_column(y, c));
    for (; c < x->columns; c++)
      gather(alpha, a, first, 1, wh_dense_column(x, c), wh_dense_column(y, c));
  }
}
