/* Forcing segments into the triangulation by flips, and finding the zones that they enclose. */
#include "base/cancel.h"
#include "mesh/delaunay_steps.h"

static bool lies_on(const wh_triangulation *net, int from, int to, int vertex) {
  return vertex != to && wh_squared_offset(net, net->place[from], net->place[to],
                                           net->place[vertex]) <= net->rounding * net->rounding;
}

/* The edge between two vertices, or -1. Circling both ends bounds the cost by the lesser degree. */
static int find_edge(const wh_triangulation *net, int from, int to) {
  int out = net->links[from].edge, back = net->links[to].edge;
  do {
    if (wh_edge_to(net, out) == to) return out;
    if (wh_edge_to(net, back) == from) return wh_edge_twin(net, back);
    out = wh_edge_around(net, out);
    back = wh_edge_around(net, back);
  } while (out != net->links[from].edge);
  return -1;
}

static int side_of(const wh_triangulation *net, int from, int to, int vertex) {
  if (vertex == from || vertex == to) return 0;
  return wh_turn(net, &net->place[from], &net->place[to], &net->place[vertex]);
}

static wh_status refuse_crossing(const wh_triangulation *net, int from, int to, int edge,
                                 wh_error *error) {
  wh_vector a = net->place[from], along = wh_minus(net->place[to], a);
  wh_vector c = net->place[wh_edge_from(net, edge)], d = net->place[wh_edge_to(net, edge)];
  wh_vector left = wh_cross(net->sphere ? a : (wh_vector){{0, 0, 1}}, along);
  double share = wh_dot(wh_minus(a, c), left) / wh_dot(wh_minus(d, c), left);
  return WH_FAIL(error, WH_BAD_INPUT,
                 "two segments cross at %s. Give both a vertex there, or move them apart.",
                 wh_name_place(net, wh_plus(c, wh_times(share, wh_minus(d, c)))).text);
}

/* Returns the first edge that the segment crosses, or -1 with `to` moved to the neighbour that it
 * reaches. */
static int leave_vertex(const wh_triangulation *net, int from, int *to) {
  int edge = net->links[from].edge, crossed = -1, goal = *to;
  bool reached = false;
  do {
    int right = wh_edge_to(net, edge);
    if (right == *to || lies_on(net, from, *to, right)) {
      *to = right;
      reached = true;
    }
    if (side_of(net, from, goal, right) < 0 &&
        side_of(net, from, goal, wh_edge_apex(net, edge)) > 0)
      crossed = wh_edge_next(edge);
    edge = wh_edge_around(net, edge);
  } while (edge != net->links[from].edge);
  return reached ? -1 : crossed;
}

/* Lists in `pending` the ends of the edges that the segment crosses. If it meets a vertex on the
 * way, that becomes `to` and the list is void. */
static wh_status trace(wh_triangulation *net, int from, int *to, wh_error *error) {
  net->pending.count = 0;
  for (int edge = leave_vertex(net, from, to); edge >= 0;) {
    int beyond = wh_edge_twin(net, edge), apex = wh_edge_apex(net, beyond);
    if (wh_edge_mark(net, edge)) return refuse_crossing(net, from, *to, edge, error);
    WH_TRY(wh_int_list_push(&net->pending, wh_edge_from(net, edge), error));
    WH_TRY(wh_int_list_push(&net->pending, wh_edge_to(net, edge), error));
    int side = side_of(net, from, *to, apex);
    if (side == 0 || lies_on(net, from, *to, apex)) {
      *to = apex;
      break;
    }
    edge = side > 0 ? wh_edge_next(beyond) : wh_edge_previous(beyond);
  }
  return WH_OK;
}

/* Sloan, "A fast algorithm for generating constrained Delaunay triangulations". */
static wh_status flip_crossed_edges(wh_triangulation *net, int from, int to, wh_error *error) {
  int *ends = net->pending.item;
  for (int count = net->pending.count, kept = 0; count > 0; count = kept, kept = 0) {
    WH_TRY(wh_check_cancelled(error));
    bool flipped = false;
    for (int i = 0; i < count; i += 2) {
      int edge = find_edge(net, ends[i], ends[i + 1]);
      if (wh_triangulation_can_flip(net, edge)) {
        WH_TRY(wh_int_list_push(&net->cavity, edge >> 2, error));
        WH_TRY(wh_int_list_push(&net->cavity, wh_edge_twin(net, edge) >> 2, error));
        wh_triangulation_flip(net, edge);
        edge &= ~3;
        flipped = true;
      }
      int a = wh_edge_from(net, edge), b = wh_edge_to(net, edge);
      if (side_of(net, from, to, a) * side_of(net, from, to, b) >= 0) continue;
      ends[kept++] = a;
      ends[kept++] = b;
    }
    if (!flipped) break;
  }
  return WH_OK;
}

/* A role given twice cancels, as the even-odd rule has it. */
static void mark_segment(wh_triangulation *net, int edge, int role) {
  int mark = (wh_edge_mark(net, edge) ^ role) | WH_SEGMENT, twin = wh_edge_twin(net, edge);
  net->links[wh_edge_from(net, edge)].on_segment = true;
  net->links[wh_edge_to(net, edge)].on_segment = true;
  net->triangle[edge >> 2].mark[edge & 3] = net->triangle[twin >> 2].mark[twin & 3] = mark;
}

static wh_status add_segment(wh_triangulation *net, int from, int to, int role, wh_error *error) {
  while (from != to) {
    int stop = to, aim;
    do {
      aim = stop;
      WH_TRY(trace(net, from, &stop, error));
    } while (stop != aim);
    net->cavity.count = 0;
    WH_TRY(flip_crossed_edges(net, from, stop, error));
    int edge = find_edge(net, from, stop);
    if (edge < 0)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "the segment from %s cannot be followed. Add a vertex along it.",
                     wh_name_place(net, net->place[from]).text);
    mark_segment(net, edge, role);
    WH_TRY(wh_triangulation_restore(net, error));
    from = stop;
  }
  return WH_OK;
}

wh_status wh_delaunay_add_segments(wh_triangulation *net, const wh_dense *segments,
                                   const int *vertex_of, wh_error *error) {
  for (int s = 0; segments && s < segments->rows; s++) {
    WH_TRY(wh_check_cancelled(error));
    int from = vertex_of[wh_segment_end(segments, s, 0)];
    int to = vertex_of[wh_segment_end(segments, s, 1)];
    if (net->sphere && wh_length(wh_plus(net->place[from], net->place[to])) < 1e-6)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "a segment joins %s to the opposite point of the sphere, so it has no one "
                     "path. Add a vertex between them.",
                     wh_name_place(net, net->place[from]).text);
    WH_TRY(add_segment(net, from, to, (int)wh_dense_column(segments, 2)[s], error));
  }
  return WH_OK;
}

/* Gives each triangle the parity of the rings between it and the back triangle. */
static wh_status spread_parity(wh_triangulation *net, wh_error *error) {
  WH_SCOPED bool *seen = NULL;
  WH_NEW(seen, net->triangles);
  seen[WH_BACK_TRIANGLE] = true;
  net->pending.count = 0;
  WH_TRY(wh_int_list_push(&net->pending, WH_BACK_TRIANGLE, error));
  while (net->pending.count > 0) {
    const wh_triangle *here = &net->triangle[net->pending.item[--net->pending.count]];
    for (int i = 0; i < 3; i++) {
      int next = here->twin[i] >> 2, zone = here->zone ^ (here->mark[i] & ~WH_SEGMENT);
      if (seen[next] && net->triangle[next].zone != zone)
        return WH_FAIL(error, WH_BAD_INPUT,
                       "a ring of segments is not closed. Join its last vertex to its first.");
      if (seen[next]) continue;
      seen[next] = true;
      net->triangle[next].zone = zone;
      WH_TRY(wh_int_list_push(&net->pending, next, error));
    }
  }
  return WH_OK;
}

/* Adds the role to `inverted` if its zone is the side of even parity. */
static wh_status settle_parity(wh_triangulation *net, const wh_dense *segments, int role,
                               wh_vector known, int *inverted, wh_error *error) {
  bool has_rings = false;
  for (int s = 0; segments && s < segments->rows; s++)
    has_rings |= (int)wh_dense_column(segments, 2)[s] & role;
  if (!has_rings && (net->sphere || role == WH_INNER)) *inverted |= role;
  if (!has_rings || !net->sphere) return WH_OK;
  if (!(fabs(wh_length(known) - 1) < 1e-6))
    return WH_FAIL(error, WH_BAD_INPUT,
                   "a ring on the sphere has two sides. Give a unit vector %s.",
                   role == WH_DOMAIN ? "in the domain" : "in the inner zone");
  *inverted |= ~wh_edge_zone(net, wh_triangulation_locate(net, &known).edge) & role;
  return WH_OK;
}

wh_status wh_delaunay_mark_zones(wh_triangulation *net, const wh_delaunay_input *input,
                                 wh_error *error) {
  WH_TRY(spread_parity(net, error));
  int inverted = 0, zones = 0;
  WH_TRY(settle_parity(net, input->segments, WH_DOMAIN, input->inside, &inverted, error));
  WH_TRY(settle_parity(net, input->segments, WH_INNER, input->inner_point, &inverted, error));
  for (int t = 0; t < net->triangles; t++) {
    net->triangle[t].zone ^= inverted;
    zones |= net->triangle[t].zone;
  }
  if (zones & WH_DOMAIN) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "the boundary encloses no area");
}
