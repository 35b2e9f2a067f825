#include "inference/prediction/snapshots.h"

#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"

/* Evaluations that share a pass over TILE targets, and the most unknowns in one target. */
enum { WIDTH = 64, TILE = 16, LONGEST_ROW = 32 };

static void keep_upper_triangle(wh_sparse *a) {
  int kept = 0;
  for (int j = 0, e = 0; j < a->columns; j++) {
    for (; e < a->start[j + 1]; e++)
      if (a->row[e] <= j) a->row[kept++] = a->row[e];
    a->start[j + 1] = kept;
  }
}

wh_status wh_snapshot_pairs(const wh_sparse *projector, wh_sparse **pairs, wh_error *error) {
  WH_OWNED(wh_sparse) *rows = NULL;
  WH_TRY(wh_sparse_transpose(projector, &rows, error));
  for (int i = 0; i < rows->columns; i++)
    if (rows->start[i + 1] - rows->start[i] > LONGEST_ROW) return WH_OK;
  WH_TRY(wh_sparse_multiply(rows, projector, pairs, error));
  keep_upper_triangle(*pairs);
  return WH_OK;
}

/* A target for each pair: the sum of its two unknowns, or the one on the diagonal. */
static wh_status pair_sums(const wh_sparse *pairs, wh_sparse **sums, wh_error *error) {
  WH_OWNED(wh_sparse) *columns = NULL;
  int count = wh_sparse_entries(pairs), next = 0;
  WH_TRY(wh_sparse_new(pairs->rows, count, 2 * (size_t)count, &columns, error));
  for (int j = 0; j < pairs->columns; j++)
    for (int e = pairs->start[j]; e < pairs->start[j + 1]; e++) {
      if (pairs->row[e] < j) columns->row[next++] = pairs->row[e];
      columns->row[next++] = j;
      columns->start[e + 1] = next;
    }
  for (int e = 0; e < next; e++) columns->value[e] = 1;
  return wh_sparse_transpose(columns, sums, error);
}

/* Engines give only variances, and that of a sum holds twice the covariance. */
static wh_status take_covariances(const wh_snapshots *s, int row, const wh_gaussian *g,
                                  wh_error *error) {
  const wh_sparse *pairs = s->pairs;
  WH_OWNED(wh_sparse) *sums = NULL;
  WH_SCOPED double *variance = NULL;
  if (wh_sparse_entries(pairs) == 0) return WH_OK;
  WH_TRY(pair_sums(pairs, &sums, error));
  WH_NEW(variance, sums->rows);
  WH_TRY(g->engine->verbs->variances(g->engine, sums, variance, error));
  for (int j = 0; j < pairs->columns; j++)
    for (int e = pairs->start[j], own = pairs->start[j + 1] - 1; e <= own; e++) {
      double ends = e == own ? 0 : variance[own] + variance[pairs->start[pairs->row[e] + 1] - 1];
      wh_dense_column(s->table, e)[row] = g->scale * (variance[e] - ends);
    }
  return WH_OK;
}

/* `item` counts the unknowns and then the coefficients. Form 0 is the mean. */
static inline double *linear_column(const wh_snapshots *s, int item, int form) {
  return wh_dense_column(s->table, wh_sparse_entries(s->pairs) + item * (s->terms + 1) + form);
}

wh_status wh_snapshot_take(const wh_snapshots *s, int row, const wh_gaussian *g,
                           const double *means, wh_error *error) {
  int n = s->pairs->rows;
  if (g->terms != s->terms || g->engine->unknowns != n)
    return WH_FAIL(error, WH_BAD_INPUT, "these targets do not fit the model");
  double spread = sqrt(g->scale);
  for (int i = 0; i < n + s->terms; i++) {
    linear_column(s, i, 0)[row] = means[i];
    for (int j = 0; j < s->terms; j++)
      linear_column(s, i, j + 1)[row] =
          spread * (i < n ? -wh_dense_column(&g->solution->latent, j)[i]
                          : wh_dense_column(g->root, j)[i - n]);
  }
  return take_covariances(s, row, g, error);
}

typedef struct {
  const wh_snapshots *snapshots;
  const wh_sparse *rows; /* the transpose of the projector */
  const wh_dense *design;
  const double *offset;
  double *const *means, *const *variances;
} prediction;

#define INLINED static inline __attribute__((always_inline))

INLINED void add_multiple(int count, double factor, const double *x, double *restrict y) {
  for (int k = 0; k < count; k++) y[k] += factor * x[k];
}

INLINED void linear_form(const prediction *p, int i, int form, int first, int width, double *sum) {
  const wh_sparse *a = p->rows;
  memset(sum, 0, WIDTH * sizeof *sum);
  for (int e = a->start[i]; e < a->start[i + 1]; e++)
    add_multiple(width, a->value[e], linear_column(p->snapshots, a->row[e], form) + first, sum);
  for (int j = 0; j < p->design->columns; j++) {
    double x = wh_dense_column(p->design, j)[i];
    if (x != 0) add_multiple(width, x, linear_column(p->snapshots, a->rows + j, form) + first, sum);
  }
}

/* False if the target reads a pair that was not kept. */
INLINED bool quadratic_form(const prediction *p, int i, int first, int width, double *sum) {
  const wh_sparse *a = p->rows;
  memset(sum, 0, WIDTH * sizeof *sum);
  for (int e = a->start[i]; e < a->start[i + 1]; e++)
    for (int other = a->start[i]; other <= e; other++) {
      int pair = wh_sparse_find(p->snapshots->pairs, a->row[other], a->row[e]);
      if (pair < 0) return false;
      add_multiple(width, a->value[e] * a->value[other],
                   wh_dense_column(p->snapshots->table, pair) + first, sum);
    }
  return true;
}

#ifdef __x86_64__
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static bool
predict_tile(const prediction *p, int top, int first) {
  int width = (int)fmin(WIDTH, p->snapshots->table->rows - first);
  int height = (int)fmin(TILE, p->rows->columns - top);
  double mean[TILE][WIDTH], variance[TILE][WIDTH], effect[WIDTH];
  for (int r = 0; r < height; r++) {
    linear_form(p, top + r, 0, first, width, mean[r]);
    if (!quadratic_form(p, top + r, first, width, variance[r])) return false;
    for (int form = 1; form <= p->snapshots->terms; form++) {
      linear_form(p, top + r, form, first, width, effect);
      for (int k = 0; k < WIDTH; k++) variance[r][k] += effect[k] * effect[k];
    }
  }
  for (int k = 0; k < width; k++)
    for (int r = 0; r < height; r++) {
      p->means[first + k][top + r] = mean[r][k] + p->offset[top + r];
      p->variances[first + k][top + r] = variance[r][k] > 0 ? variance[r][k] : 0;
    }
  return true;
}

wh_status wh_snapshots_predict(const wh_snapshots *s, wh_targets targets, const double *offset,
                               double *const *means, double *const *variances, wh_error *error) {
  int count = targets.projector->rows, missed = 0;
  if (targets.design->columns != s->terms || targets.design->rows != count ||
      targets.projector->columns != s->pairs->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "these targets do not fit the model");
  WH_OWNED(wh_sparse) *rows = NULL;
  WH_TRY(wh_sparse_transpose(targets.projector, &rows, error));
  prediction p = {s, rows, targets.design, offset, means, variances};
#pragma omp parallel for reduction(+ : missed) num_threads(wh_threads()) if (count > 1000)
  for (int top = 0; top < count; top += TILE)
    for (int first = 0; first < s->table->rows && !wh_cancelled(); first += WIDTH)
      missed += !predict_tile(&p, top, first);
  if (missed > 0) return WH_FAIL(error, WH_BAD_INPUT, "these targets were not prepared for");
  return wh_check_cancelled(error);
}
