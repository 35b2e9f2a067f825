/* v' A^-1 v for sparse v: from the selected inverse, or else as the squared length of L^-1 P v. */
#include <omp.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/block_product.h"
#include "linalg/supernodal.h"

/* NULL if the entry lies outside the pattern of L. */
static const double *find_entry(const wh_supernodal *f, int row, int column) {
  const wh_panel *panel = &f->panels->panel[f->panels->owner[column]];
  int r = row - panel->first;
  if (r >= panel->width) r = wh_count_below(panel->row, panel->height, row);
  if (r == panel->height || panel->row[r] != row) return NULL;
  return f->inverse + wh_panel_row(panel, r) + (column - panel->first);
}

static bool look_up_form(const wh_supernodal *f, const wh_sparse *v, int column, double *form) {
  double sum = 0;
  for (int e = v->start[column]; e < v->start[column + 1]; e++)
    for (int other = v->start[column]; other <= e; other++) {
      int i = f->panels->rank[v->row[e]], j = f->panels->rank[v->row[other]];
      const double *entry = find_entry(f, wh_greater(i, j), wh_lesser(i, j));
      if (!entry) return false;
      sum += (other == e ? 1 : 2) * v->value[e] * v->value[other] * *entry;
    }
  *form = sum;
  return true;
}

/* Eliminates one panel from x, clears its part of x, and returns that part's squared length. */
static double eliminate(const wh_supernodal *f, const wh_panel *panel, double *x) {
  double *own = x + panel->first, squares = 0;
  wh_solve_triangle_vector(panel, f->lower, x);
  wh_subtract_dots(f->lower + wh_panel_row(panel, panel->width), panel->height - panel->width,
                   panel->width, own, panel->row + panel->width, x);
  for (int i = 0; i < panel->width; i++) squares += own[i] * own[i];
  memset(own, 0, (size_t)panel->width * sizeof *own);
  return squares;
}

/* Visits only the paths from the entries to the root. Leaves `x` and `reached` clear. */
static double solve_form(const wh_supernodal *f, const wh_sparse *v, int column, double *x,
                         char *reached) {
  const wh_panels *p = f->panels;
  for (int e = v->start[column]; e < v->start[column + 1]; e++) {
    int position = p->rank[v->row[e]];
    x[position] = v->value[e];
    for (int i = p->owner[position]; i >= 0 && !reached[i]; i = p->panel[i].parent) reached[i] = 1;
  }
  double form = 0;
  char *end = reached + p->count;
  for (char *next = reached; (next = memchr(next, 1, (size_t)(end - next))); *next = 0)
    form += eliminate(f, &p->panel[next - reached], x);
  return form;
}

static wh_status solve_forms(const wh_supernodal *f, const wh_sparse *vectors, const bool *outside,
                             int workers, double *forms, wh_error *error) {
  size_t size = (size_t)f->panels->size, panels = (size_t)f->panels->count;
  WH_SCOPED double *x = NULL;
  WH_SCOPED char *reached = NULL;
  WH_NEW(x, size * (size_t)workers);
  WH_NEW(reached, panels * (size_t)workers);
#pragma omp parallel for schedule(dynamic, 4) num_threads(workers)
  for (int j = 0; j < vectors->columns; j++) {
    size_t worker = (size_t)omp_get_thread_num();
    if (outside[j] && !wh_cancelled())
      forms[j] = solve_form(f, vectors, j, x + worker * size, reached + worker * panels);
  }
  return WH_OK;
}

wh_status wh_inverse_forms(const wh_supernodal *factor, const wh_sparse *vectors, double *forms,
                           wh_error *error) {
  WH_SCOPED bool *outside = NULL;
  WH_NEW(outside, vectors->columns);
  int missed = 0;
#pragma omp parallel for schedule(dynamic, 1024) reduction(+ : missed) num_threads(wh_threads()) if (vectors->columns > 4096)
  for (int j = 0; j < vectors->columns; j++) {
    outside[j] = !wh_cancelled() && !look_up_form(factor, vectors, j, &forms[j]);
    missed += outside[j];
  }
  if (missed > 0)
    WH_TRY(solve_forms(factor, vectors, outside, wh_lesser(missed, wh_threads()), forms, error));
  return wh_check_cancelled(error);
}
