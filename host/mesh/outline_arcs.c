/* From an outline's edges to the arcs that a triangulation must keep. */
#include "mesh/chart.h"
#include "mesh/outline_edges.h"

/* An arc spans at most this many degrees of longitude, so that it stays near its parallel. */
#define WIDEST_ARC 5.0
#define LONGEST_ARC 30.0

static int compare_edges(const void *left, const void *right) {
  const wh_outline_edge *a = left, *b = right;
  return wh_compare_numbers((double[]){a->turn, a->longitude, a->latitude, a->end_latitude},
                            (double[]){b->turn, b->longitude, b->latitude, b->end_latitude}, 4);
}

/* Lists the edges that part inside from outside. A meridian is first listed as its two ends: once
 * sorted, each two in a row bound a stretch that an odd number of edges cover. */
static int list_edges(const wh_outline *outline, wh_outline_edge *list) {
  int count = 0, kept = 0;
  for (int i = 0; i < outline->count; i++) {
    wh_outline_edge edge = outline->edges[i];
    if (edge.turn == 0) {
      list[count++] = (wh_outline_edge){.longitude = edge.longitude, .latitude = edge.latitude};
      list[count++] = (wh_outline_edge){.longitude = edge.longitude, .latitude = edge.end_latitude};
    } else if (fabs(edge.latitude) != 90) {
      list[count++] = edge;
    }
  }
  qsort(list, (size_t)count, sizeof *list, compare_edges);
  for (int i = 0; i < count; i++) {
    wh_outline_edge edge = list[i];
    if (i + 1 < count && compare_edges(&edge, &list[i + 1]) == 0) {
      i++;
      continue;
    }
    if (edge.turn == 0) edge.end_latitude = list[++i].latitude;
    list[kept++] = edge;
  }
  return kept;
}

static double pieces_of(const wh_outline_edge *edge, double step) {
  bool crosses_equator = edge->latitude * edge->end_latitude < 0;
  double lowest = crosses_equator ? 0 : fmin(fabs(edge->latitude), fabs(edge->end_latitude));
  double length =
      hypot(edge->turn * cos(lowest * (M_PI / 180)), edge->end_latitude - edge->latitude);
  return ceil(fmax(edge->turn / WIDEST_ARC, length / fmin(step, LONGEST_ARC)));
}

static wh_vector point_along(const wh_outline_edge *edge, double fraction) {
  double latitude = edge->latitude + fraction * (edge->end_latitude - edge->latitude);
  return wh_direction(wh_longitude(edge->longitude + fraction * edge->turn),
                      wh_round_degrees(latitude));
}

typedef struct {
  wh_vector direction;
  size_t slot; /* in the matrix of arcs */
} arc_end;

static int compare_ends(const void *a, const void *b) {
  return wh_compare_numbers(((const arc_end *)a)->direction.at, ((const arc_end *)b)->direction.at,
                            3);
}

static wh_status number_ends(arc_end *list, wh_dense *arcs, wh_dense **ends, wh_error *error) {
  size_t count = wh_dense_size(arcs);
  int distinct = 0;
  qsort(list, count, sizeof *list, compare_ends);
  for (size_t i = 0; i < count; i++) {
    distinct += i == 0 || compare_ends(&list[i - 1], &list[i]) != 0;
    arcs->value[list[i].slot] = distinct;
  }
  WH_TRY(wh_dense_new(distinct, 3, ends, error));
  for (size_t i = 0; i < count; i++)
    wh_set_row_vector(*ends, (int)arcs->value[list[i].slot] - 1, list[i].direction);
  return WH_OK;
}

wh_status wh_outline_arcs(const wh_outline *outline, double step, wh_dense **ends, wh_dense **arcs,
                          wh_error *error) {
  WH_SCOPED wh_outline_edge *edges = NULL;
  WH_SCOPED arc_end *list = NULL;
  WH_OWNED(wh_dense) *made = NULL;
  WH_NEW(edges, 2 * (size_t)outline->count);
  int count = list_edges(outline, edges);
  double total = 0;
  for (int i = 0; i < count; i++) total += pieces_of(&edges[i], step);
  if (!(total <= WH_MAX_VERTICES))
    return WH_FAIL(
        error, WH_TOO_LARGE,
        "the boundary alone needs %.3g vertices, past the limit of %d. Use longer edges.", total,
        WH_MAX_VERTICES);
  WH_TRY(wh_dense_new((int)total, 2, &made, error));
  WH_NEW(list, 2 * (size_t)total);
  size_t arc = 0;
  for (int i = 0; i < count; i++)
    for (int piece = 0, pieces = (int)pieces_of(&edges[i], step); piece < pieces; piece++, arc++)
      for (int end = 0; end < 2; end++)
        list[2 * arc + (size_t)end] =
            (arc_end){point_along(&edges[i], (double)(piece + end) / pieces),
                      arc + (size_t)end * (size_t)total};
  WH_TRY(number_ends(list, made, ends, error));
  *arcs = WH_TAKE(made);
  return WH_OK;
}
