/* Takahashi's recursion, from the root down. For a panel with columns J and rows R below them,
 * and W the inverse of L[J,J],
 *
 *   Z[R,J] = -Z[R,R] L[R,J] W    and    Z[J,J] = W' (W - L[R,J]' Z[R,J]).
 *
 * Z[R,R] is read where it lies, in the panels of the ancestors. */
#include <string.h>

#include "linalg/block_product.h"
#include "linalg/supernodal.h"

enum { SQUARE = WH_PANEL_WIDTH * WH_PANEL_WIDTH };

/* Leaves W in the place of Z[J,J]. */
static bool invert_triangle(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin, (void)end;
  const wh_supernodal *f = context;
  wh_prefetch_earlier(f->panels, panel, f->lower);
  wh_prefetch_earlier(f->panels, panel, f->inverse);
  double *w = f->inverse + panel->offset;
  memset(w, 0, (size_t)panel->width * (size_t)panel->width * sizeof *w);
  for (int i = 0; i < panel->width; i++) w[i * panel->width + i] = 1;
  wh_solve_triangle(panel, f->lower, w, panel->width);
  return true;
}

/* Subtracts from rows `begin` to `end` - 1 the terms of Z[R,R] L[R,J] that one ancestor holds. */
static void apply_ancestor(const wh_supernodal *f, const wh_link *link, int begin, int end) {
  const wh_panel *panel = &f->panels->panel[link->source];
  const wh_panel *ancestor = &f->panels->panel[link->target];
  const int *position = f->panels->positions + link->positions;
  size_t width = (size_t)panel->width, stride = (size_t)ancestor->width;
  int first = wh_greater(begin, link->begin);
  wh_block_product product = {.width = panel->width,
                              .rows = end - first,
                              .terms = link->end - link->begin,
                              .a = f->lower + wh_panel_row(panel, link->begin),
                              .a_stride = width,
                              .b = f->inverse + ancestor->offset,
                              .b_row = {stride, position + (first - link->begin)},
                              .b_term = {1, position},
                              .c = f->inverse + wh_panel_row(panel, first),
                              .c_row = {width, NULL}};
  wh_multiply_blocks(&product);
  /* The ancestor's rows below its square count again, transposed. */
  product.rows = wh_lesser(end, link->end) - first;
  product.b_row.stride = 1;
  for (int row = link->end; row < panel->height && product.rows > 0; row += WH_PANEL_WIDTH) {
    product.terms = wh_lesser(WH_PANEL_WIDTH, panel->height - row);
    product.a = f->lower + wh_panel_row(panel, row);
    product.b_term = (wh_axis){stride, position + (row - link->begin)};
    wh_multiply_blocks(&product);
  }
}

/* Multiplies rows by W in place. W is triangular, so later columns do not need earlier ones. */
static void multiply_by_triangle(const wh_supernodal *f, const wh_panel *panel, int row, int rows) {
  size_t width = (size_t)panel->width;
  for (int i = 0; i < panel->width; i += WH_STRIP) {
    double *part = f->inverse + wh_panel_row(panel, row) + i;
    wh_multiply_blocks(&(wh_block_product){.width = wh_lesser(WH_STRIP, panel->width - i),
                                           .rows = rows,
                                           .terms = panel->width - i,
                                           .a = f->inverse + wh_panel_row(panel, i) + i,
                                           .a_stride = width,
                                           .b = part,
                                           .b_row = {width, NULL},
                                           .b_term = {1, NULL},
                                           .c = part,
                                           .c_row = {width, NULL},
                                           .assign = true});
  }
}

static bool invert_rows(const void *context, const wh_panel *panel, int begin, int end) {
  const wh_supernodal *f = context;
  begin = wh_greater(begin, panel->width);
  if (begin >= end) return true;
  memset(f->inverse + wh_panel_row(panel, begin), 0,
         (size_t)(end - begin) * (size_t)panel->width * sizeof(double));
  for (size_t i = panel->links; i < panel[1].links && f->panels->link[i].begin < end; i++)
    apply_ancestor(f, &f->panels->link[i], begin, end);
  for (int row = begin; row < end; row += WH_PANEL_WIDTH)
    multiply_by_triangle(f, panel, row, wh_lesser(WH_PANEL_WIDTH, end - row));
  return true;
}

/* The lower triangle of C -= B' A, or of C = B' A, for `terms` rows of a panel. */
static void lower_product(int size, int terms, const double *b, const double *a, double *c,
                          bool assign) {
  size_t width = (size_t)size;
  for (int row = 0; row < size; row += WH_STRIP) {
    int end = wh_lesser(row + WH_STRIP, size);
    wh_multiply_blocks(&(wh_block_product){.width = end,
                                           .rows = end - row,
                                           .terms = terms,
                                           .a = a,
                                           .a_stride = width,
                                           .b = b + row,
                                           .b_row = {1, NULL},
                                           .b_term = {width, NULL},
                                           .c = c + (size_t)row * width,
                                           .c_row = {width, NULL},
                                           .assign = assign});
  }
}

static bool invert_square(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin, (void)end;
  const wh_supernodal *f = context;
  int size = panel->width;
  double *square = f->inverse + panel->offset;
  _Alignas(64) double inner[SQUARE], result[SQUARE];
  memcpy(inner, square, (size_t)size * (size_t)size * sizeof *inner);
  for (int row = size; row < panel->height; row += WH_PANEL_WIDTH)
    lower_product(size, wh_lesser(WH_PANEL_WIDTH, panel->height - row),
                  f->lower + wh_panel_row(panel, row), f->inverse + wh_panel_row(panel, row), inner,
                  false);
  lower_product(size, size, square, inner, result, true);
  for (int i = 0; i < size; i++)
    for (int j = 0; j <= i; j++) square[i * size + j] = square[j * size + i] = result[i * size + j];
  return true;
}

bool wh_selected_inverse(const wh_supernodal *factor) {
  return wh_run_sweep(&(wh_sweep){
      .panels = factor->panels,
      .schedule = factor->schedule,
      .from_root = true,
      .context = factor,
      .stages = 3,
      .stage = {{invert_triangle, false}, {invert_rows, true}, {invert_square, false}}});
}
