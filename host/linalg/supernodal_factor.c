/* Left-looking supernodal Cholesky: each panel collects the updates of its descendants. */
#include <math.h>
#include <string.h>

#include "linalg/block_product.h"
#include "linalg/supernodal.h"

typedef struct {
  const wh_panels *panels;
  const double *values;
  double *lower;
} factoring;

static void load_rows(const factoring *f, const wh_panel *panel, int begin, int end) {
  double *block = f->lower + panel->offset;
  enum { AHEAD = 48 };
  int last_fetch = f->panels->panel[f->panels->count].entries - AHEAD;
  int low = begin * panel->width, high = end * panel->width;
  memset(block + low, 0, (size_t)(high - low) * sizeof *block);
  for (int e = panel->entries; e < panel[1].entries; e++) {
    wh_entry entry = f->panels->entry[e];
    if (e < last_fetch) __builtin_prefetch(&f->values[f->panels->entry[e + AHEAD].source]);
    if (entry.offset >= low && entry.offset < high) block[entry.offset] = f->values[entry.source];
  }
}

/* Transposes `count` rows into the columns that they update, with zeros in the gaps. */
static void spread_rows(const double *rows, int terms, const int *column, int count, int stride,
                        double *spread) {
  if (column[count - 1] - column[0] >= count)
    memset(spread, 0, (size_t)terms * (size_t)stride * sizeof *spread);
  for (int i = 0; i < count; i++, rows += terms) {
    double *to = spread + (column[i] - column[0]);
#pragma GCC unroll 4
    for (int k = 0; k < terms; k++) to[(size_t)k * (size_t)stride] = rows[k];
  }
}

/* Subtracts a source's share from the target's rows `begin` to `end` - 1, in runs of columns. */
static void apply_link(const factoring *f, const wh_link *link, int begin, int end) {
  const wh_panel *source = &f->panels->panel[link->source];
  const wh_panel *target = &f->panels->panel[link->target];
  const int *position = f->panels->positions + link->positions;
  int columns = link->end - link->begin, rows = source->height - link->begin;
  int low = begin == 0 ? 0 : wh_count_below(position, rows, begin);
  int high = end == target->height ? rows : wh_count_below(position, rows, end);
  _Alignas(64) double spread[WH_PANEL_WIDTH * WH_PANEL_WIDTH];
  for (int first = 0, last = 0; first < columns && wh_greater(first, low) < high; first = ++last) {
    while (last + 1 < columns && position[last + 1] - position[last] <= 8) last++;
    int span = position[last] - position[first] + 1, stride = (span + 7) / 8 * 8;
    spread_rows(f->lower + wh_panel_row(source, link->begin + first), source->width,
                position + first, last - first + 1, stride, spread);
    /* Rows of the diagonal block go in steps, to skip most of its upper triangle. */
    for (int row = wh_greater(first, low), next = 0; row < high; row = next) {
      next = row + WH_STRIP < last ? wh_lesser(row + WH_STRIP, high) : high;
      wh_multiply_blocks(
          &(wh_block_product){.width = wh_lesser(span, position[next - 1] - position[first] + 1),
                              .rows = next - row,
                              .terms = source->width,
                              .a = spread,
                              .a_stride = (size_t)stride,
                              .b = f->lower + wh_panel_row(source, link->begin + row),
                              .b_row = {(size_t)source->width, NULL},
                              .b_term = {1, NULL},
                              .c = f->lower + target->offset + position[first],
                              .c_row = {(size_t)target->width, position + row}});
    }
  }
}

static bool assemble_rows(const void *context, const wh_panel *panel, int begin, int end) {
  const factoring *f = context;
  load_rows(f, panel, begin, end);
  for (size_t i = panel->incoming; i < panel[1].incoming; i++) {
    wh_prefetch_link(f->panels, i + 1, f->lower);
    apply_link(f, &f->panels->link[f->panels->incoming[i]], begin, end);
  }
  return true;
}

/* Replaces a small block by the transposed inverse of its Cholesky factor. The elimination is
 * applied to the identity alongside, and square roots wait until the end. */
static bool invert_pivots(double *block, int size, size_t stride) {
  double column[WH_PIVOTS][WH_PIVOTS] = {{0}}, inverse[WH_PIVOTS][WH_PIVOTS] = {{0}};
  for (int i = 0; i < size; i++) {
    inverse[i][i] = 1;
    for (int j = 0; j <= i; j++) column[j][i] = block[(size_t)i * stride + (size_t)j];
  }
#pragma GCC unroll 8
  for (int k = 0; k < WH_PIVOTS; k++) {
    if (k == size) break;
    double pivot = column[k][k], reciprocal = 1 / pivot;
    if (!(pivot > 0 && isfinite(pivot) && isfinite(reciprocal))) return false;
#pragma GCC unroll 8
    for (int j = k + 1; j < WH_PIVOTS; j++) {
      double multiplier = column[k][j] * reciprocal;
      for (int i = j; i < WH_PIVOTS; i++) column[j][i] -= multiplier * column[k][i];
      for (int i = 0; i <= k; i++) inverse[j][i] -= multiplier * inverse[k][i];
    }
    double scale = sqrt(reciprocal);
    for (int i = 0; i < size; i++) block[(size_t)i * stride + (size_t)k] = inverse[k][i] * scale;
  }
  return true;
}

/* The product that brings the pivot columns from `first` on up to date in some rows. */
static wh_block_product earlier_columns(double *block, int width, int first, int row, int rows) {
  size_t stride = (size_t)width;
  double *start = block + (size_t)row * stride;
  return (wh_block_product){.width = wh_lesser(WH_PIVOTS, width - first),
                            .rows = rows,
                            .terms = first,
                            .a = block + first,
                            .a_stride = stride,
                            .b = start,
                            .b_row = {stride, NULL},
                            .b_term = {1, NULL},
                            .c = start + first,
                            .c_row = {stride, NULL}};
}

static void update_columns(double *block, int width, int first, int row, int rows) {
  if (first == 0) return;
  wh_block_product product = earlier_columns(block, width, first, row, rows);
  wh_multiply_blocks(&product);
}

static void divide_columns(double *block, int width, int first, int row, int rows) {
  wh_block_product product = earlier_columns(block, width, first, row, rows);
  product.terms = product.width;
  product.a += (size_t)first * (size_t)width;
  product.b += first;
  product.assign = true;
  wh_multiply_blocks(&product);
}

static bool factor_square(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin, (void)end;
  double *block = ((const factoring *)context)->lower + panel->offset;
  int width = panel->width;
  for (int first = 0; first < width; first += WH_PIVOTS) {
    int next = wh_lesser(first + WH_PIVOTS, width);
    update_columns(block, width, first, first, width - first);
    if (!invert_pivots(&block[first * width + first], next - first, (size_t)width)) return false;
    if (next < width) divide_columns(block, width, first, next, width - next);
    for (int i = next; i < width; i++)
      for (int j = first; j < next; j++) block[j * width + i] = block[i * width + j];
  }
  return true;
}

static bool solve_rows(const void *context, const wh_panel *panel, int begin, int end) {
  enum { CACHED_ROWS = 48 };
  double *block = ((const factoring *)context)->lower + panel->offset;
  for (int row = wh_greater(begin, panel->width); row < end; row += CACHED_ROWS) {
    int rows = wh_lesser(CACHED_ROWS, end - row);
    for (int first = 0; first < panel->width; first += WH_PIVOTS) {
      update_columns(block, panel->width, first, row, rows);
      divide_columns(block, panel->width, first, row, rows);
    }
  }
  return true;
}

bool wh_supernodal_factor(const wh_supernodal *factor, const double *values) {
  factoring f = {factor->panels, values, factor->lower};
  return wh_run_sweep(
      &(wh_sweep){.panels = factor->panels,
                  .schedule = factor->schedule,
                  .context = &f,
                  .stages = 3,
                  .stage = {{assemble_rows, true}, {factor_square, false}, {solve_rows, true}}});
}

double wh_supernodal_logdet(const wh_supernodal *factor) {
  const wh_panels *p = factor->panels;
  /* A product with its exponent kept apart is quicker than a sum of logarithms, and closer. */
  double product = 1, exponents = 0;
  for (const wh_panel *panel = p->panel; panel < p->panel + p->count; panel++)
    for (int i = 0; i < panel->width; i++) {
      product *= factor->lower[wh_panel_row(panel, i) + (size_t)i];
      if (product > 1e-100 && product < 1e100) continue;
      int exponent = 0;
      product = frexp(product, &exponent);
      exponents += exponent;
    }
  return 0 - 2 * (log(product) + exponents * M_LN2);
}
