/* Triangular solves for a few right-hand sides: vectors run along the rows of the panels. */
#include "linalg/block_product.h"
#include "linalg/supernodal.h"

typedef struct {
  const wh_supernodal *factor;
  wh_dense x; /* permuted */
} solving;

void wh_solve_triangle_vector(const wh_panel *panel, const double *lower, double *x) {
  double *own = x + panel->first;
  size_t width = (size_t)panel->width;
  for (int first = 0; first < panel->width; first += WH_PIVOTS) {
    int size = wh_lesser(WH_PIVOTS, panel->width - first), next = first + size;
    const double *pivots = lower + wh_panel_row(panel, first) + first;
    wh_block_product product = {.width = size,
                                .rows = 1,
                                .terms = size,
                                .a = pivots,
                                .a_stride = width,
                                .b = own + first,
                                .b_term = {1, NULL},
                                .c = own + first,
                                .assign = true};
    wh_multiply_blocks(&product);
    if (next == panel->width) break;
    product.width = panel->width - next;
    product.a += size;
    product.c += size;
    product.assign = false;
    wh_multiply_blocks(&product);
  }
}

static bool forward_vectors(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin, (void)end;
  const solving *s = context;
  const wh_panels *p = s->factor->panels;
  const double *lower = s->factor->lower;
  wh_prefetch(lower + panel[1].offset, (size_t)panel[1].width * (size_t)panel[1].width);
  for (size_t i = panel->incoming; i < panel[1].incoming; i++) {
    wh_prefetch_link(p, i + 2, lower);
    const wh_link *link = &p->link[p->incoming[i]];
    const wh_panel *source = &p->panel[link->source];
    for (int j = 0; j < s->x.columns; j++) {
      double *x = wh_dense_column(&s->x, j);
      wh_subtract_dots(lower + wh_panel_row(source, link->begin), link->end - link->begin,
                       source->width, x + source->first, source->row + link->begin, x);
    }
  }
  for (int j = 0; j < s->x.columns; j++)
    wh_solve_triangle_vector(panel, lower, wh_dense_column(&s->x, j));
  return true;
}

/* Takes the solved rows `begin` to `end` - 1 of a panel out of its first `width` unknowns. */
static void subtract_rows(const solving *s, const wh_panel *panel, int begin, int end, int width) {
  wh_axis columns = {(size_t)s->x.rows, NULL};
  wh_multiply_blocks(&(wh_block_product){.width = width,
                                         .rows = s->x.columns,
                                         .terms = end - begin,
                                         .a = s->factor->lower + wh_panel_row(panel, begin),
                                         .a_stride = (size_t)panel->width,
                                         .b = s->x.value,
                                         .b_row = columns,
                                         .b_term = {1, panel->row + begin},
                                         .c = s->x.value + panel->first,
                                         .c_row = columns});
}

/* Multiplies by an upper triangle in place. */
static void apply_pivots(const double *pivots, int size, int stride, double *x) {
  for (int i = 0; i < size; i++, pivots += stride) {
    double sum = 0;
    for (int k = i; k < size; k++) sum += pivots[k] * x[k];
    x[i] = sum;
  }
}

static bool backward_vectors(const void *context, const wh_panel *panel, int begin, int end) {
  (void)begin;
  enum { FETCHED_VALUES = 1024 };
  const solving *s = context;
  const double *lower = s->factor->lower;
  int width = panel->width, step = FETCHED_VALUES / width;
  wh_prefetch_earlier(s->factor->panels, panel, lower);
  for (int row = width; row < end; row += step) {
    int next = wh_lesser(row + step, end);
    wh_prefetch(lower + wh_panel_row(panel, next), (size_t)(end - next) * (size_t)width);
    subtract_rows(s, panel, row, next, width);
  }
  for (int first = (width - 1) / WH_PIVOTS * WH_PIVOTS; first >= 0; first -= WH_PIVOTS) {
    int size = wh_lesser(WH_PIVOTS, width - first);
    for (int j = 0; j < s->x.columns; j++)
      apply_pivots(lower + wh_panel_row(panel, first) + first, size, width,
                   wh_dense_column(&s->x, j) + panel->first + first);
    if (first > 0) subtract_rows(s, panel, first, first + size, first);
  }
  return true;
}

wh_status wh_solve_forward(const wh_supernodal *factor, wh_dense *x, wh_error *error) {
  const wh_panels *p = factor->panels;
  WH_OWNED(wh_dense) *given = NULL;
  WH_TRY(wh_dense_copy(x, &given, error));
  for (int j = 0; j < x->columns; j++)
    for (int i = 0; i < p->size; i++)
      wh_dense_column(x, j)[i] = wh_dense_column(given, j)[p->order[i]];
  solving s = {factor, *x};
  if (wh_run_sweep(&(wh_sweep){p, factor->schedule, false, &s, 1, {{forward_vectors, false}}}))
    return WH_OK;
  return WH_FAIL(error, WH_CANCELLED, "interrupted");
}

wh_status wh_solve_vectors(const wh_supernodal *factor, bool backward_only, wh_dense *x,
                           wh_error *error) {
  const wh_panels *p = factor->panels;
  WH_SCOPED double *work = NULL;
  WH_RESIZE(work, wh_dense_size(x));
  solving s = {factor, {x->rows, x->columns, work}};
  for (int j = 0; j < x->columns; j++)
    for (int i = 0; i < p->size; i++)
      wh_dense_column(&s.x, j)[i] = wh_dense_column(x, j)[backward_only ? i : p->order[i]];
  if (!wh_sweep_up_and_down(p, factor->schedule, &s, backward_only ? NULL : forward_vectors,
                            backward_vectors))
    return WH_FAIL(error, WH_CANCELLED, "interrupted");
  for (int j = 0; j < x->columns; j++)
    for (int i = 0; i < p->size; i++)
      wh_dense_column(x, j)[i] = wh_dense_column(&s.x, j)[p->rank[i]];
  return WH_OK;
}
