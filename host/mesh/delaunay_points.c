/* Adding the input's points in an order of their own, and merging those that are too close. */
#include <stdlib.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "mesh/delaunay_steps.h"
#include "mesh/morton.h"

enum { ROUNDS = 8, SHORT_RUN = 32, CHECK_EVERY = 4096 };

static wh_box row_box(const void *points, int row) {
  wh_vector point = wh_row_vector(points, row);
  return (wh_box){point, point};
}

static int compare_rows(const void *a, const void *b, void *points) {
  wh_vector first = wh_row_vector(points, ((const wh_morton *)a)->item);
  wh_vector second = wh_row_vector(points, ((const wh_morton *)b)->item);
  return wh_compare_places(&first, &second);
}

/* Along the curve, again within each crowded cell of it, and by coordinates in the end. */
static void sort_rows(const wh_dense *points, int count, wh_morton *entries, wh_morton *spare) {
  wh_morton_sort(count, entries, spare, row_box, points);
  for (int first = 0, end = 0; first < count; first = end) {
    while (end < count && entries[end].code == entries[first].code) end++;
    int run = end - first;
    if (run > SHORT_RUN && run < count)
      sort_rows(points, run, entries + first, spare);
    else if (run > 1)
      qsort_r(entries + first, (size_t)run, sizeof *entries, compare_rows, (void *)points);
  }
}

/* Each round is a scattered sample, eight times the size of the one before. */
static int round_of(int rank) {
  uint64_t hash = ((uint64_t)rank + 1) * 0x9E3779B97F4A7C15U;
  hash = (hash ^ hash >> 32U) * 0xD6E8FEB86659FD93U;
  int rarity = __builtin_clzll(hash | 1U) / 3;
  return rarity < ROUNDS ? ROUNDS - 1 - rarity : 0;
}

/* Rounds keep cavities small and the curve keeps walks short: Amenta, Choi and Rote, "Incremental
 * constructions con BRIO". */
static wh_status insertion_order(const wh_dense *points, int first, int count, int **rows,
                                 wh_error *error) {
  WH_SCOPED wh_morton *entries = NULL;
  WH_NEW(entries, 2 * (size_t)count);
  WH_NEW(*rows, count);
  for (int i = 0; i < count; i++) entries[i].item = first + i;
  sort_rows(points, count, entries, entries + count);
  int next[ROUNDS + 1] = {0};
  for (int i = 0; i < count; i++) next[round_of(i) + 1]++;
  for (int round = 0; round < ROUNDS; round++) next[round + 1] += next[round];
  for (int i = 0; i < count; i++) (*rows)[next[round_of(i)]++] = entries[i].item;
  return WH_OK;
}

/* A vertex and a segment within reach of a point, or -1. */
typedef struct {
  int vertex, segment;
  bool touches_domain;
} surroundings;

static bool is_within(const wh_triangulation *net, int vertex, wh_vector point, double reach) {
  return wh_squared_gap(net->place[vertex], point) <= reach * reach;
}

static bool vertex_touches_domain(const wh_triangulation *net, int vertex) {
  int first = net->links[vertex].edge, edge = first;
  while (!(wh_edge_zone(net, edge) & WH_DOMAIN)) {
    edge = wh_edge_around(net, edge);
    if (edge == first) return false;
  }
  return true;
}

/* Searches the triangles that a disc meets. Until a vertex is in it they form a tree. */
static wh_status look_around(wh_triangulation *net, wh_vector point, wh_spot spot, double reach,
                             surroundings *near, wh_error *error) {
  *near = (surroundings){-1, -1, wh_edge_zone(net, spot.edge) & WH_DOMAIN};
  wh_int_list *pending = &net->pending;
  pending->count = 0;
  for (int i = 0; i < 3; i++) {
    int edge = (spot.edge & ~3) + i, apex = wh_edge_apex(net, edge);
    if (is_within(net, apex, point, reach) &&
        (near->vertex < 0 || wh_compare_places(&net->place[apex], &point) == 0))
      near->vertex = apex;
    WH_TRY(wh_int_list_push(pending, edge, error));
  }
  while (pending->count > 0 && near->vertex < 0) {
    int edge = pending->item[--pending->count], beyond = wh_edge_twin(net, edge);
    if (!(wh_squared_offset(net, net->place[wh_edge_from(net, edge)],
                            net->place[wh_edge_to(net, edge)], point) <= reach * reach))
      continue;
    if (wh_edge_mark(net, edge)) {
      near->segment = edge;
      near->touches_domain |= wh_edge_zone(net, beyond) & WH_DOMAIN;
      continue;
    }
    if (is_within(net, wh_edge_apex(net, beyond), point, reach))
      near->vertex = wh_edge_apex(net, beyond);
    WH_TRY(wh_int_list_push(pending, wh_edge_next(beyond), error));
    WH_TRY(wh_int_list_push(pending, wh_edge_previous(beyond), error));
  }
  if (near->vertex >= 0 && !near->touches_domain)
    near->touches_domain = vertex_touches_domain(net, near->vertex);
  return WH_OK;
}

static wh_status keep_going(int done, int count, wh_error *error) {
  if (done % CHECK_EVERY != 0) return WH_OK;
  wh_progress("meshing: %d of %d points", done, count);
  return wh_check_cancelled(error);
}

wh_status wh_delaunay_add_fixed(wh_triangulation *net, const wh_delaunay_input *input,
                                int *vertex_of, wh_error *error) {
  WH_SCOPED int *rows = NULL;
  WH_TRY(insertion_order(input->points, 0, input->fixed, &rows, error));
  for (int i = 0; i < input->fixed; i++) {
    WH_TRY(keep_going(i, input->fixed, error));
    wh_vector point = wh_row_vector(input->points, rows[i]);
    wh_spot spot = wh_triangulation_locate(net, &point);
    surroundings near;
    WH_TRY(look_around(net, point, spot, net->rounding, &near, error));
    vertex_of[rows[i]] = near.vertex >= 0 ? near.vertex : net->vertices;
    if (near.vertex >= 0) continue;
    WH_TRY(wh_triangulation_dig(net, &point, spot, error));
    WH_TRY(wh_triangulation_fill(net, point, error));
  }
  return WH_OK;
}

typedef enum { KEPT, MERGED, OUTSIDE } site_fate;

static bool is_on_scaffold(const wh_triangulation *net, const wh_vector *point) {
  for (int i = 0; i < 3 && !net->sphere; i++)
    if (wh_orient2d(&net->place[i], &net->place[(i + 1) % 3], point) <= 0) return false;
  return true;
}

/* A site on a segment divides it. One that is merely within the cutoff of it is merged. */
static wh_status add_site(wh_triangulation *net, wh_vector point, double cutoff, site_fate *fate,
                          wh_error *error) {
  *fate = OUTSIDE;
  if (!is_on_scaffold(net, &point)) return WH_OK;
  wh_spot spot = wh_triangulation_locate(net, &point);
  surroundings touching, near;
  WH_TRY(look_around(net, point, spot, net->rounding, &touching, error));
  if (!touching.touches_domain) return WH_OK;
  *fate = MERGED;
  if (touching.vertex >= 0) {
    if (net->links[touching.vertex].awaited) *fate = KEPT;
    net->links[touching.vertex].awaited = false;
    return WH_OK;
  }
  if (cutoff > net->rounding) {
    WH_TRY(look_around(net, point, spot, cutoff, &near, error));
    if (near.vertex >= 0 || near.segment != touching.segment) return WH_OK;
  }
  if (touching.segment >= 0) spot = (wh_spot){touching.segment, true};
  WH_TRY(wh_triangulation_dig(net, &point, spot, error));
  if (net->rim_count == 0) return WH_OK;
  *fate = KEPT;
  return wh_triangulation_fill(net, point, error);
}

wh_status wh_delaunay_add_sites(wh_triangulation *net, const wh_delaunay_input *input,
                                wh_delaunay_report *report, wh_error *error) {
  int count = input->points->rows - input->fixed;
  double cutoff = wh_chord(input->cutoff, input->radius);
  WH_SCOPED int *rows = NULL;
  WH_TRY(insertion_order(input->points, input->fixed, count, &rows, error));
  for (int i = 0; i < count; i++) {
    WH_TRY(keep_going(i, count, error));
    site_fate fate;
    WH_TRY(add_site(net, wh_row_vector(input->points, rows[i]), cutoff, &fate, error));
    report->merged += fate == MERGED;
    if (fate != OUTSIDE) continue;
    if (report->outside++ == 0 || rows[i] < report->first_outside)
      report->first_outside = rows[i] + 1;
  }
  return WH_OK;
}
