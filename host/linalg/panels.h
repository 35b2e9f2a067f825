/* The layout of a supernodal factor, shared by the files behind cholesky.h.
 *
 * A panel is a run of columns of L with one pattern, stored by rows: first the square diagonal
 * block, then the rows below. The square holds L under its diagonal and L' above, except that
 * each WH_PIVOTS x WH_PIVOTS block on the diagonal holds the transpose of its inverse. */
#pragma once

#include "linalg/sparse.h"

enum { WH_PANEL_WIDTH = 96, WH_PIVOTS = 8 };

typedef struct {
  int first, width; /* its columns */
  int height;       /* counts the diagonal block */
  int parent;       /* a later panel that waits for this one, or -1 */
  const int *row;
  size_t offset; /* of its values */
  /* Where its items start in the lists of wh_panels. They end where the next panel's start. */
  size_t links, incoming;
  int entries;
} wh_panel;

/* Rows `begin` to `end` - 1 of the source panel are columns of the target panel. */
typedef struct {
  int source, target, begin, end;
  size_t positions; /* where the source's rows, from `begin` on, lie among the target's */
} wh_link;

/* An entry of the lower triangle: its two places in the matrix, and its place in its panel. */
typedef struct {
  int source, mirror, offset;
} wh_entry;

typedef struct {
  int size, count;
  size_t values, bytes; /* the doubles of one factor, and the memory of this layout */
  double entries, flops;
  int *order, *rank; /* the unknown at each position, and the position of each unknown */
  int *owner;        /* the panel of each position */
  wh_panel *panel;   /* with one more, which ends the lists */
  int *rows, *positions;
  wh_link *link;    /* by source, then target */
  size_t *incoming; /* links by target, then source */
  wh_entry *entry;
} wh_panels;

wh_status wh_panels_new(const wh_sparse *pattern, const wh_dense *places, wh_panels **panels,
                        wh_error *error);
void wh_panels_free(wh_panels *panels);
WH_DEFINE_OWNED(wh_panels)

/* WH_TOO_LARGE unless `bytes` are free for `what`. */
wh_status wh_check_room(const char *what, int size, double bytes, wh_error *error);

static inline int wh_lesser(int a, int b) {
  return a < b ? a : b;
}

static inline int wh_greater(int a, int b) {
  return a > b ? a : b;
}

/* The offset of a panel's row among the values. */
static inline size_t wh_panel_row(const wh_panel *panel, int row) {
  return panel->offset + (size_t)row * (size_t)panel->width;
}

/* GCC drops a call whose only effect is to prefetch, unless it is inlined first. */
#define WH_PREFETCHER static inline __attribute__((always_inline)) void

/* Asks for the start of a block ahead of its use. Blocks are too short, and too scattered, for
 * the processor to foresee. */
WH_PREFETCHER wh_prefetch(const double *block, size_t count) {
  enum { MOST = 1024 };
  for (size_t i = 0; i < count && i < MOST; i += 8) __builtin_prefetch(block + i, 0, 2);
}

/* Asks for the rows of an incoming link, if there is one so numbered. */
WH_PREFETCHER wh_prefetch_link(const wh_panels *p, size_t incoming, const double *lower) {
  if (incoming >= p->panel[p->count].incoming) return;
  const wh_link *link = &p->link[p->incoming[incoming]];
  const wh_panel *source = &p->panel[link->source];
  __builtin_prefetch(p->positions + link->positions);
  wh_prefetch(lower + wh_panel_row(source, link->begin),
              (size_t)(link->end - link->begin) * (size_t)source->width);
}

/* Asks for the panel that comes next on the way down from the root. */
WH_PREFETCHER wh_prefetch_earlier(const wh_panels *p, const wh_panel *panel, const double *values) {
  if (panel > p->panel) wh_prefetch(values + panel[-1].offset, panel->offset - panel[-1].offset);
}

/* How many of the ascending values are less than `wanted`. */
static inline int wh_count_below(const int *values, int count, int wanted) {
  int low = 0;
  while (count > 0) {
    int half = count / 2;
    bool below = values[low + half] < wanted;
    low += below ? count - half : 0;
    count = half;
  }
  return low;
}
