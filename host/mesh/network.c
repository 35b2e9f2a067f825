/* Points that coincide become one node, and so do ends that are close. An end that is close to a
 * side then splits it. A crossing that is to be joined stands as a line of one point. */
#include "mesh/network.h"

#include <float.h>
#include <stdlib.h>

#include "base/cancel.h"
#include "mesh/disjoint_sets.h"
#include "mesh/predicates.h"

typedef struct {
  wh_vector place;
  bool is_first, is_last; /* of its line; a side runs from each other point to the next */
  bool is_settled;
} point;

/* A node on a side. */
typedef struct {
  int side, node;
  double share;
} stop;

typedef struct {
  int from, to, order;
} link;

typedef struct {
  point *points;
  int count, room;
  int *node; /* disjoint sets of the points */
  wh_box_tree *sides;
  int *near, near_count; /* the sides that a search found */
  stop *stops;
  int stop_count, stop_room;
  double rounding, tolerance;
  int current; /* the point or side whose surroundings are being visited */
} joiner;

static void joiner_free(joiner *j) {
  if (!j) return;
  wh_box_tree_free(j->sides);
  void *blocks[] = {j->points, j->node, j->near, j->stops, j};
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) wh_free(blocks[i]);
}
WH_DEFINE_OWNED(joiner)

static wh_status too_many(wh_error *error) {
  return WH_FAIL(error, WH_TOO_LARGE, "the lines have or meet at over %d points. Simplify them.",
                 WH_MAX_VERTICES);
}

static wh_status add_point(joiner *j, point added, wh_error *error) {
  if (j->count == WH_MAX_VERTICES) return too_many(error);
  if (j->count == j->room) {
    WH_RESIZE(j->points, 2 * j->room + 16);
    j->room = 2 * j->room + 16;
  }
  j->points[j->count++] = added;
  return WH_OK;
}

static wh_status add_stop(joiner *j, stop added, wh_error *error) {
  if (j->stop_count == 2 * WH_MAX_VERTICES) return too_many(error);
  if (j->stop_count == j->stop_room) {
    WH_RESIZE(j->stops, 2 * j->stop_room + 16);
    j->stop_room = 2 * j->stop_room + 16;
  }
  j->stops[j->stop_count++] = added;
  return WH_OK;
}

static bool is_end(const point *p) {
  return p->is_first || p->is_last;
}

static double distance(wh_vector a, wh_vector b) {
  return wh_length(wh_minus(a, b));
}

static wh_box around(wh_vector place, double reach) {
  wh_vector margin = {{reach, reach, reach}};
  return (wh_box){wh_minus(place, margin), wh_plus(place, margin)};
}

static wh_box point_box(const void *items, int i) {
  return around(((const joiner *)items)->points[i].place, 0);
}

static wh_box side_box(const void *items, int side) {
  const point *start = &((const joiner *)items)->points[side];
  wh_box box = around(start->place, 0);
  if (!start->is_last) wh_box_include(&box, start[1].place);
  return box;
}

static wh_status add_crossing(void *context, int side, wh_error *error) {
  joiner *j = context;
  if (side <= j->current + 1 || j->points[side].is_last) return WH_OK;
  wh_vector a = j->points[j->current].place, b = j->points[j->current + 1].place;
  wh_vector c = j->points[side].place, d = j->points[side + 1].place;
  if (wh_orient2d(&a, &b, &c) == wh_orient2d(&a, &b, &d) ||
      wh_orient2d(&c, &d, &a) == wh_orient2d(&c, &d, &b))
    return WH_OK;
  double before = fabs(wh_cross(wh_minus(d, c), wh_minus(a, c)).at[2]);
  double beyond = fabs(wh_cross(wh_minus(d, c), wh_minus(b, c)).at[2]);
  if (before + beyond == 0) return WH_OK;
  wh_vector place = wh_plus(a, wh_times(before / (before + beyond), wh_minus(b, a)));
  return add_point(j, (point){.place = place, .is_first = true, .is_last = true}, error);
}

static wh_status add_crossings(joiner *j, wh_error *error) {
  int count = j->count;
  for (j->current = 0; j->current < count; j->current++) {
    WH_TRY(wh_check_cancelled(error));
    wh_box box = side_box(j, j->current);
    if (!j->points[j->current].is_last)
      WH_TRY(wh_box_tree_visit(j->sides, &box, add_crossing, j, error));
  }
  return WH_OK;
}

static wh_status take_point(void *context, int i, wh_error *error) {
  (void)error;
  joiner *j = context;
  const point *leader = &j->points[j->current];
  point *other = &j->points[i];
  double reach = is_end(leader) && is_end(other) ? j->tolerance : j->rounding;
  if (other->is_settled || distance(leader->place, other->place) > reach) return WH_OK;
  other->is_settled = is_end(other);
  wh_join_sets(j->node, i, j->current);
  return WH_OK;
}

/* An end that has been taken takes no other, so that a row of short lines does not collapse. */
static wh_status merge_points(joiner *j, wh_error *error) {
  WH_OWNED(wh_box_tree) *tree = NULL;
  WH_TRY(wh_box_tree_new(j->count, point_box, j, &tree, error));
  WH_NEW(j->node, j->count);
  for (int i = 0; i < j->count; i++) j->node[i] = i;
  for (j->current = 0; j->current < j->count; j->current++) {
    WH_TRY(wh_check_cancelled(error));
    const point *own = &j->points[j->current];
    wh_box box = around(own->place, is_end(own) ? j->tolerance : j->rounding);
    if (!own->is_settled) WH_TRY(wh_box_tree_visit(tree, &box, take_point, j, error));
  }
  return WH_OK;
}

/* The closest point of a side, and its share of the way along. */
static wh_vector foot_on(const joiner *j, int side, wh_vector place, double *share) {
  wh_vector start = j->points[side].place, along = wh_minus(j->points[side + 1].place, start);
  double squared = wh_dot(along, along);
  *share = squared > 0 ? fmin(fmax(wh_dot(wh_minus(place, start), along) / squared, 0), 1) : 0;
  return wh_plus(start, wh_times(*share, along));
}

static double distance_to_side(const joiner *j, int side) {
  double share = 0;
  wh_vector place = j->points[j->current].place;
  return distance(place, foot_on(j, side, place, &share));
}

static wh_status note_side(void *context, int side, wh_error *error) {
  (void)error;
  joiner *j = context;
  if (!j->points[side].is_last && distance_to_side(j, side) <= j->tolerance)
    j->near[j->near_count++] = side;
  return WH_OK;
}

static int ascending(const void *a, const void *b) {
  return *(const int *)a - *(const int *)b;
}

/* Of a run of sides that pass the current end, the nearest; or -1 if they hold its node already. */
static int nearest_of_run(joiner *j, int first, int last) {
  int nearest = first, node = wh_set_of(j->node, j->current);
  for (int i = first; i <= last + 1; i++)
    if (wh_set_of(j->node, i) == node) return -1;
  for (int side = first; side <= last; side++)
    if (distance_to_side(j, side) < distance_to_side(j, nearest)) nearest = side;
  return nearest;
}

/* The end moves onto the side, or to a corner of it, so as to leave no sliver. */
static wh_status land_on(joiner *j, int side, wh_vector *moved, wh_error *error) {
  double share = 0;
  wh_vector foot = foot_on(j, side, j->points[j->current].place, &share);
  int corner = side + (share > 0.5);
  if (distance(foot, j->points[corner].place) <= j->tolerance) {
    wh_join_sets(j->node, j->current, corner);
    return WH_OK;
  }
  *moved = foot;
  return add_stop(j, (stop){side, j->current, share}, error);
}

static wh_status land_end(joiner *j, wh_vector *moved, wh_error *error) {
  wh_box box = around(j->points[j->current].place, j->tolerance);
  j->near_count = 0;
  WH_TRY(wh_box_tree_visit(j->sides, &box, note_side, j, error));
  qsort(j->near, (size_t)j->near_count, sizeof *j->near, ascending);
  for (int first = 0, last = 0; first < j->near_count; first = ++last) {
    while (last + 1 < j->near_count && j->near[last + 1] == j->near[last] + 1) last++;
    int side = nearest_of_run(j, j->near[first], j->near[last]);
    if (side >= 0) WH_TRY(land_on(j, side, moved, error));
  }
  return WH_OK;
}

/* All ends are placed against the lines as they were given, and only then do they move. */
static wh_status land_ends(joiner *j, wh_error *error) {
  WH_SCOPED wh_vector *moved = NULL;
  WH_SCOPED bool *has_end = NULL;
  WH_NEW(moved, j->count);
  WH_NEW(has_end, j->count);
  WH_NEW(j->near, j->count);
  for (int i = 0; i < j->count; i++) has_end[wh_set_of(j->node, i)] |= is_end(&j->points[i]);
  for (j->current = 0; j->current < j->count; j->current++) {
    WH_TRY(wh_check_cancelled(error));
    moved[j->current] = j->points[j->current].place;
    if (has_end[j->current]) WH_TRY(land_end(j, &moved[j->current], error));
  }
  for (int i = 0; i < j->count; i++) j->points[i].place = moved[i];
  return WH_OK;
}

static int along_lines(const void *left, const void *right) {
  const stop *a = left, *b = right;
  if (a->side != b->side) return a->side - b->side;
  return a->share != b->share ? (a->share > b->share) - (a->share < b->share) : a->node - b->node;
}

static int compare_ends(const link *a, const link *b) {
  int low_a = a->from < a->to ? a->from : a->to, low_b = b->from < b->to ? b->from : b->to;
  return low_a != low_b ? low_a - low_b : (a->from + a->to) - (b->from + b->to);
}

static int by_ends(const void *a, const void *b) {
  int order = compare_ends(a, b);
  return order ? order : ((const link *)a)->order - ((const link *)b)->order;
}

static int by_order(const void *a, const void *b) {
  return ((const link *)a)->order - ((const link *)b)->order;
}

static double length_of(const joiner *j, link own) {
  return distance(j->points[own.from].place, j->points[own.to].place);
}

/* Renames the links' ends after their sets, and keeps the first link for each pair of nodes. */
static int distinct_links(joiner *j, link *links, int count) {
  for (int i = 0; i < count; i++)
    links[i] = (link){wh_set_of(j->node, links[i].from), wh_set_of(j->node, links[i].to), i};
  qsort(links, (size_t)count, sizeof *links, by_ends);
  int kept = 0;
  for (int i = 0; i < count; i++)
    if (links[i].from != links[i].to && (kept == 0 || compare_ends(&links[i], &links[kept - 1])))
      links[kept++] = links[i];
  qsort(links, (size_t)kept, sizeof *links, by_order);
  return kept;
}

/* Very short edges would leave a precision no digits. Junctions and ends stay where they are,
 * unless they are far closer still. */
static wh_status contract_links(joiner *j, const link *links, int count, double cutoff,
                                wh_error *error) {
  WH_SCOPED int *degree = NULL;
  WH_NEW(degree, j->count);
  for (int i = 0; i < count; i++) degree[links[i].from]++, degree[links[i].to]++;
  for (int i = 0; i < count; i++) {
    link own = {wh_set_of(j->node, links[i].from), wh_set_of(j->node, links[i].to), i};
    bool drops_start = degree[own.from] == 2 && degree[own.to] != 2;
    double least = degree[own.from] == 2 || degree[own.to] == 2 ? cutoff : cutoff / 10;
    if (length_of(j, own) <= fmax(least, j->rounding))
      wh_join_sets(j->node, drops_start ? own.from : own.to, drops_start ? own.to : own.from);
  }
  return WH_OK;
}

/* From each stop to the next along its line. */
static wh_status list_links(joiner *j, double cutoff, link **links, int *count, wh_error *error) {
  for (int i = 0; i < j->count; i++) WH_TRY(add_stop(j, (stop){i, i, 0}, error));
  qsort(j->stops, (size_t)j->stop_count, sizeof *j->stops, along_lines);
  WH_NEW(*links, j->stop_count);
  for (int i = 0; i < j->stop_count; i++)
    if (!j->points[j->stops[i].side].is_last)
      (*links)[(*count)++] = (link){j->stops[i].node, j->stops[i + 1].node, i};
  /* A contraction moves a node, and so may shorten a link that it has passed. */
  *count = distinct_links(j, *links, *count);
  for (int before = *count + 1; *count < before; *count = distinct_links(j, *links, *count)) {
    before = *count;
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(contract_links(j, *links, *count, cutoff, error));
  }
  return WH_OK;
}

static double pieces_of(const joiner *j, link own, double max_edge) {
  return fmax(1, ceil(length_of(j, own) / max_edge * (1 - 1e-12)));
}

/* `vertex` is one more than each node's number in the mesh, or zero before it has one. */
static void fill_mesh(const joiner *j, const link *links, int count, double max_edge, int *vertex,
                      wh_mesh *mesh) {
  int next = 0, *corner = mesh->corner;
  for (const link *own = links; own < links + count; own++) {
    wh_vector from = j->points[own->from].place, to = j->points[own->to].place;
    if (!vertex[own->from]) mesh->place[next++] = from, vertex[own->from] = next;
    *corner++ = vertex[own->from] - 1;
    int pieces = (int)pieces_of(j, *own, max_edge);
    for (int k = 1; k < pieces; k++) {
      mesh->place[next] = wh_plus(from, wh_times((double)k / pieces, wh_minus(to, from)));
      *corner++ = next;
      *corner++ = next++;
    }
    if (!vertex[own->to]) mesh->place[next++] = to, vertex[own->to] = next;
    *corner++ = vertex[own->to] - 1;
  }
}

static wh_status make_mesh(joiner *j, const wh_network *network, wh_mesh **mesh, wh_error *error) {
  WH_SCOPED link *links = NULL;
  WH_SCOPED int *vertex = NULL;
  WH_OWNED(wh_mesh) *made = NULL;
  int count = 0;
  WH_TRY(list_links(j, network->cutoff, &links, &count, error));
  if (count == 0)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "the lines have no length, once their close points are joined. "
                   "Give a smaller tolerance or cutoff.");
  WH_NEW(vertex, j->count);
  double cells = 0, nodes = 0;
  for (int i = 0; i < count; i++) {
    cells += pieces_of(j, links[i], network->max_edge);
    vertex[links[i].from] = vertex[links[i].to] = 1;
  }
  for (int i = 0; i < j->count; i++) nodes += vertex[i], vertex[i] = 0;
  WH_TRY(wh_mesh_allocate(nodes + cells - count, cells, 1, network->points->columns, &made, error));
  fill_mesh(j, links, count, network->max_edge, vertex, made);
  made->snap = network->snap;
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}

static wh_status read_lines(joiner *j, const wh_network *network, wh_error *error) {
  wh_box box = wh_box_empty();
  for (int line = 0, row = 0; line < network->sizes->rows; line++)
    for (int i = 0, size = (int)network->sizes->value[line]; i < size; i++) {
      wh_vector place = wh_row_vector(network->points, row++);
      wh_box_include(&box, place);
      WH_TRY(add_point(j, (point){place, i == 0, i == size - 1, false}, error));
    }
  j->rounding = 1e-10 * distance(box.low, box.high) +
                64 * DBL_EPSILON * fmax(wh_length(box.low), wh_length(box.high));
  j->tolerance = fmax(network->tolerance, 2 * j->rounding);
  return WH_OK;
}

wh_status wh_mesh_network(const wh_network *network, wh_mesh **mesh, wh_error *error) {
  WH_OWNED(joiner) *j = NULL;
  WH_NEW(j, 1);
  WH_TRY(read_lines(j, network, error));
  WH_TRY(wh_box_tree_new(j->count, side_box, j, &j->sides, error));
  if (network->joins_crossings) WH_TRY(add_crossings(j, error));
  WH_TRY(merge_points(j, error));
  WH_TRY(land_ends(j, error));
  return make_mesh(j, network, mesh, error);
}
