/* The weighted squared length of p(A) e for each unit vector e. Term k of the series reaches only k
 * edges from e, so the recurrence runs on a growing neighbourhood of a block of them. */
#include <omp.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"
#include "linalg/chebyshev.h"

enum { BLOCK = 8, SAMPLED_BLOCKS = 16 };

typedef struct {
  double term[2][BLOCK], sum[BLOCK];
} row_values;

/* Rows in the order reached. Those before `grown` have all their neighbours in it. */
typedef struct {
  int *rows;
  bool *reached;
  int count, grown;
} neighbourhood;

static void reach(neighbourhood *near, int row) {
  if (near->reached[row]) return;
  near->reached[row] = true;
  near->rows[near->count++] = row;
}

static void restart(neighbourhood *near, int first, int size) {
  for (int i = 0; i < near->count; i++) near->reached[near->rows[i]] = false;
  near->count = near->grown = 0;
  for (int row = first; row < size && row - first < BLOCK; row++) reach(near, row);
}

static void grow(neighbourhood *near, const wh_sparse *a) {
  for (int end = near->count; near->grown < end; near->grown++) {
    int j = near->rows[near->grown];
    for (int e = a->start[j]; e < a->start[j + 1]; e++) reach(near, a->row[e]);
  }
}

static void add_term(const wh_chebyshev *series, int k, const wh_sparse *a,
                     const neighbourhood *near, row_values *values) {
  double centre = (series->high + series->low) / 2, coefficient = series->coefficient[k];
  double factor = (k == 1 ? 2 : 4) / (series->high - series->low);
  int now = k % 2, last = 1 - now;
  for (int i = 0; i < near->count; i++) {
    /* Once every row is reached, their own order is kinder to the cache. */
    int j = near->count == a->rows ? i : near->rows[i];
    double product[BLOCK] = {0};
    for (int e = a->start[j]; e < a->start[j + 1]; e++)
      for (int c = 0; c < BLOCK; c++) product[c] += a->value[e] * values[a->row[e]].term[last][c];
    row_values *own = values + j;
    for (int c = 0; c < BLOCK; c++) {
      own->term[now][c] = factor * (product[c] - centre * own->term[last][c]) - own->term[now][c];
      own->sum[c] += coefficient * own->term[now][c];
    }
  }
}

/* Finds `values` zero, and leaves them so. */
static void measure_block(const wh_chebyshev *series, const wh_sparse *a, const double *weights,
                          int first, neighbourhood *near, row_values *values, double *diagonal) {
  restart(near, first, a->rows);
  int width = near->count;
  for (int c = 0; c < width; c++) {
    values[first + c].term[0][c] = 1;
    values[first + c].sum[c] = series->coefficient[0];
    diagonal[first + c] = 0;
  }
  for (int k = 1; k < series->count && !wh_cancelled(); k++) {
    grow(near, a);
    add_term(series, k, a, near, values);
  }
  for (int i = 0; i < near->count; i++) {
    row_values *own = values + near->rows[i];
    for (int c = 0; c < width; c++)
      diagonal[first + c] += weights[near->rows[i]] * own->sum[c] * own->sum[c];
    memset(own, 0, sizeof *own);
  }
}

wh_status wh_chebyshev_squared_diagonal(const wh_chebyshev *series, const wh_sparse *matrix,
                                        const double *weights, double *diagonal, wh_error *error) {
  size_t size = (size_t)matrix->rows, room = size * (size_t)wh_threads();
  WH_SCOPED int *rows = NULL;
  WH_SCOPED bool *reached = NULL;
  WH_SCOPED row_values *values = NULL;
  WH_NEW(rows, room);
  WH_NEW(reached, room);
  WH_NEW(values, room);
#pragma omp parallel num_threads(wh_threads())
  {
    size_t offset = size * (size_t)omp_get_thread_num();
    neighbourhood near = {rows + offset, reached + offset, 0, 0};
#pragma omp for schedule(dynamic)
    for (int first = 0; first < matrix->rows; first += BLOCK) {
      if (offset == 0) wh_progress("variance: vertex %d of %d", first + 1, matrix->rows);
      measure_block(series, matrix, weights, first, &near, values + offset, diagonal);
    }
  }
  return wh_check_cancelled(error);
}

wh_status wh_chebyshev_diagonal_work(const wh_chebyshev *series, const wh_sparse *matrix,
                                     double *work, wh_error *error) {
  WH_SCOPED int *rows = NULL;
  WH_SCOPED bool *reached = NULL;
  WH_NEW(rows, matrix->rows);
  WH_NEW(reached, matrix->rows);
  neighbourhood near = {rows, reached, 0, 0};
  double visits = 0;
  for (int sample = 0; sample < SAMPLED_BLOCKS; sample++) {
    WH_TRY(wh_check_cancelled(error));
    restart(&near, (int)((sample + 0.5) / SAMPLED_BLOCKS * matrix->rows), matrix->rows);
    for (int k = 1; k < series->count; k++) {
      grow(&near, matrix);
      visits += near.count;
    }
  }
  *work = visits / SAMPLED_BLOCKS * wh_sparse_entries(matrix);
  return WH_OK;
}
