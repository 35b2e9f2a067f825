/* Triangular solves, on blocks of right-hand sides stored by rows. */
#include <omp.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/block_product.h"
#include "linalg/supernodal.h"

enum { GATHERED_ROWS = 64, FEW_COLUMNS = 4 };

typedef struct {
  const wh_supernodal *factor;
  double *x;
  int columns;
} solving;

/* The product C -= B A for rows of right-hand sides A and C, and a block B of a panel. */
static wh_block_product panel_times(const wh_panel *panel, const double *b, bool transposed,
                                    int columns) {
  wh_axis across = {1, NULL}, down = {(size_t)panel->width, NULL};
  return (wh_block_product){.width = columns,
                            .a_stride = (size_t)columns,
                            .b = b,
                            .b_row = transposed ? across : down,
                            .b_term = transposed ? down : across,
                            .c_row = {(size_t)columns, NULL}};
}

static void multiply(wh_block_product product, const double *a, int terms, double *c, int rows) {
  product.a = a;
  product.terms = terms;
  product.c = c;
  product.rows = rows;
  if (terms > 0) wh_multiply_blocks(&product);
}

/* One block of pivots of a solve with the panel's triangle, or with its transpose. */
static void substitute(const wh_panel *panel, const double *lower, bool transposed, int first,
                       double *x, int columns) {
  int size = wh_lesser(WH_PIVOTS, panel->width - first);
  int known = transposed ? first + size : 0, terms = transposed ? panel->width - known : first;
  const double *rows = lower + wh_panel_row(panel, first);
  double *unknown = x + (size_t)first * (size_t)columns;
  _Alignas(64) double rest[WH_PIVOTS * WH_PANEL_WIDTH];
  memcpy(rest, unknown, (size_t)size * (size_t)columns * sizeof *rest);
  multiply(panel_times(panel, rows + known, false, columns), x + (size_t)known * (size_t)columns,
           terms, rest, size);
  wh_block_product division = panel_times(panel, rows + first, !transposed, columns);
  division.assign = true;
  multiply(division, rest, size, unknown, size);
}

void wh_solve_triangle(const wh_panel *panel, const double *lower, double *x, int columns) {
  for (int first = 0; first < panel->width; first += WH_PIVOTS)
    substitute(panel, lower, false, first, x, columns);
}

static double *row_of(const solving *s, int position) {
  return s->x + (size_t)position * (size_t)s->columns;
}

static bool forward(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin, (void)end;
  const solving *s = context;
  const wh_panels *p = s->factor->panels;
  wh_prefetch(s->factor->lower + panel->offset, (size_t)panel->width * (size_t)panel->width);
  for (size_t i = panel->incoming; i < panel[1].incoming; i++) {
    wh_prefetch_link(p, i + 2, s->factor->lower);
    const wh_link *link = &p->link[p->incoming[i]];
    const wh_panel *source = &p->panel[link->source];
    wh_block_product product = panel_times(
        source, s->factor->lower + wh_panel_row(source, link->begin), false, s->columns);
    product.c_row.index = source->row + link->begin;
    multiply(product, row_of(s, source->first), source->width, s->x, link->end - link->begin);
  }
  wh_solve_triangle(panel, s->factor->lower, row_of(s, panel->first), s->columns);
  return true;
}

static bool backward(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin, (void)end;
  const solving *s = context;
  const double *lower = s->factor->lower;
  double *own = row_of(s, panel->first);
  wh_prefetch_earlier(s->factor->panels, panel, lower);
  _Alignas(64) double gathered[GATHERED_ROWS * WH_STRIP];
  for (int row = panel->width; row < panel->height; row += GATHERED_ROWS) {
    int rows = wh_lesser(GATHERED_ROWS, panel->height - row);
    for (int r = 0; r < rows; r++)
      for (int i = 0; i < s->columns; i += 8)
        memcpy(&gathered[r * s->columns + i], row_of(s, panel->row[row + r]) + i,
               sizeof(double[8]));
    multiply(panel_times(panel, lower + wh_panel_row(panel, row), true, s->columns), gathered, rows,
             own, panel->width);
  }
  for (int first = (panel->width - 1) / WH_PIVOTS * WH_PIVOTS; first >= 0; first -= WH_PIVOTS)
    substitute(panel, lower, true, first, own, s->columns);
  return true;
}

static int padded(int columns) {
  return (columns + 7) / 8 * 8;
}

static void solve_block(const wh_supernodal *factor, const wh_schedule *schedule,
                        bool backward_only, wh_dense x, double *work) {
  const wh_panels *p = factor->panels;
  solving s = {factor, work, padded(x.columns)};
  for (int i = 0; i < p->size; i++) {
    double *row = row_of(&s, backward_only ? i : p->rank[i]);
    memset(row + s.columns - 8, 0, sizeof(double[8]));
    for (int j = 0; j < x.columns; j++) row[j] = wh_dense_column(&x, j)[i];
  }
  if (!wh_sweep_up_and_down(p, schedule, &s, backward_only ? NULL : forward, backward)) return;
  for (int i = 0; i < p->size; i++)
    for (int j = 0; j < x.columns; j++) wh_dense_column(&x, j)[i] = row_of(&s, p->rank[i])[j];
}

static wh_dense block_of(const wh_dense *x, int block) {
  return wh_dense_view(x, block * WH_STRIP, wh_lesser(WH_STRIP, x->columns - block * WH_STRIP));
}

wh_status wh_supernodal_solve(const wh_supernodal *factor, bool backward_only, wh_dense *x,
                              wh_error *error) {
  if (x->columns <= FEW_COLUMNS) return wh_solve_vectors(factor, backward_only, x, error);
  /* Threads take whole blocks if there are enough, and otherwise share the tree. */
  int blocks = (x->columns + WH_STRIP - 1) / WH_STRIP;
  int workers = blocks >= wh_threads() ? wh_threads() : 1;
  size_t each = (size_t)x->rows * (size_t)padded(wh_lesser(x->columns, WH_STRIP));
  WH_SCOPED double *storage = NULL;
  WH_RESIZE(storage, each * (size_t)workers + 8);
  double *work = wh_cache_aligned(storage);
  if (workers == 1) {
    for (int i = 0; i < blocks && !wh_cancelled(); i++)
      solve_block(factor, factor->schedule, backward_only, block_of(x, i), work);
  } else {
#pragma omp parallel for schedule(dynamic) num_threads(workers)
    for (int i = 0; i < blocks; i++)
      if (!wh_cancelled())
        solve_block(factor, NULL, backward_only, block_of(x, i),
                    work + each * (size_t)omp_get_thread_num());
  }
  return wh_check_cancelled(error);
}
