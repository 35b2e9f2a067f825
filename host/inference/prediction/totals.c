#include "inference/prediction/totals.h"

#include <math.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"
#include "inference/prediction/vector_exp.h"

/* Draws that share one pass over the rows, and rows between looks at the signal. */
enum { WIDTH = 16, ROWS_AT_ONCE = 16384 };

static inline void add_multiple(double factor, const double *draws, double *eta) {
#pragma omp simd
  for (int k = 0; k < WIDTH; k++) eta[k] += factor * draws[k];
}

/* `block` holds WIDTH draws of each unknown side by side. */
static inline __attribute__((always_inline)) void multiply_by_link(const wh_inverse_link *link,
                                                                   int i, const double *block,
                                                                   const double *exponent,
                                                                   double *product) {
  const wh_sparse *a = link->rows;
  double eta[WIDTH];
  for (int k = 0; k < WIDTH; k++) eta[k] = link->offset[i];
  for (int e = a->start[i]; e < a->start[i + 1]; e++)
    add_multiple(a->value[e], block + (size_t)a->row[e] * WIDTH, eta);
  for (int j = 0; j < link->design->columns; j++) {
    double x = wh_dense_column(link->design, j)[i];
    if (x != 0) add_multiple(x, block + (size_t)(a->rows + j) * WIDTH, eta);
  }
#pragma omp simd
  for (int k = 0; k < WIDTH; k++) eta[k] *= exponent[k];
  wh_vector_exp(WIDTH, eta);
  if (link->logistic) {
#pragma omp simd
    for (int k = 0; k < WIDTH; k++) eta[k] = 1 / (1 + eta[k]);
  }
#pragma omp simd
  for (int k = 0; k < WIDTH; k++) product[k] *= eta[k];
}

#ifdef __x86_64__
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static void
add_rows(const wh_summands *s, const double *block, int first_draw, int first_row,
         wh_dense *totals) {
  int width = (int)fmin(WIDTH, totals->columns - first_draw);
  int end = (int)fmin(s->link[0].rows->columns, (double)first_row + ROWS_AT_ONCE);
  double exponent[WH_MOST_LINKS][WIDTH] = {{0}}, sums[WIDTH] = {0};
  for (int l = 0; l < s->links; l++)
    for (int k = 0; k < width; k++)
      exponent[l][k] = (s->link[l].logistic ? -1 : 1) * s->link[l].exponent[first_draw + k];
  for (int i = first_row; i < end; i++) {
    double product[WIDTH];
    for (int k = 0; k < WIDTH; k++) product[k] = 1;
    for (int l = 0; l < s->links; l++)
      multiply_by_link(&s->link[l], i, block, exponent[l], product);
    add_multiple(s->weight[i], product, sums);
    if (i + 1 < end && s->group[i + 1] == s->group[i]) continue;
    for (int k = 0; k < width; k++) {
      wh_dense_column(totals, first_draw + k)[(int)s->group[i] - 1] += sums[k];
      sums[k] = 0;
    }
  }
}

wh_status wh_add_totals(const wh_summands *s, wh_dense *totals, wh_error *error) {
  WH_OWNED(wh_dense) *blocks = NULL;
  int unknowns = s->draws->rows, count = s->draws->columns, rows = s->link[0].rows->columns;
  int block_count = (count + WIDTH - 1) / WIDTH;
  WH_TRY(wh_dense_new(unknowns, block_count * WIDTH, &blocks, error));
  for (int k = 0; k < count; k++) {
    double *block = wh_dense_column(blocks, k - k % WIDTH);
    const double *draw = wh_dense_column(s->draws, k);
    for (int j = 0; j < unknowns; j++) block[(size_t)j * WIDTH + k % WIDTH] = draw[j];
  }
  for (long first = 0; first < rows; first += ROWS_AT_ONCE) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("summing draws: row %ld of %d", first, rows);
#pragma omp parallel for num_threads(wh_threads())
    for (int b = 0; b < block_count; b++)
      add_rows(s, wh_dense_column(blocks, b * WIDTH), b * WIDTH, (int)first, totals);
  }
  return WH_OK;
}
