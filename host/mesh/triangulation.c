#include "mesh/triangulation.h"

#include <stdio.h>

#include "base/cancel.h"

void wh_triangulation_free(wh_triangulation *net) {
  if (!net) return;
  wh_free(net->place);
  wh_free(net->links);
  wh_free(net->triangle);
  wh_free(net->cavity.item);
  wh_free(net->pending.item);
  wh_free(net->rim);
  wh_free(net);
}

wh_status wh_int_list_grow(wh_int_list *list, wh_error *error) {
  int room = 2 * list->room + 64;
  WH_RESIZE(list->item, room);
  list->room = room;
  return WH_OK;
}

int wh_compare_places(const wh_vector *a, const wh_vector *b) {
  for (int k = 0; k < 3; k++)
    if (a->at[k] != b->at[k]) return a->at[k] < b->at[k] ? -1 : 1;
  return 0;
}

double wh_squared_offset(const wh_triangulation *net, wh_vector a, wh_vector b, wh_vector point) {
  wh_vector along = wh_minus(b, a), from_a = wh_minus(point, a);
  wh_vector left = net->sphere ? wh_cross(a, along) : (wh_vector){{-along.at[1], along.at[0]}};
  wh_vector leaving = net->sphere ? wh_cross(left, a) : along;
  wh_vector arriving = net->sphere ? wh_cross(left, b) : along;
  if (wh_dot(from_a, leaving) <= 0 || wh_dot(wh_minus(point, b), arriving) >= 0) return INFINITY;
  double offset = wh_dot(from_a, left);
  return offset * offset / wh_dot(left, left);
}

wh_place_name wh_name_place(const wh_triangulation *net, wh_vector place) {
  wh_place_name name;
  double x = place.at[0], y = place.at[1];
  if (net->sphere)
    (void)snprintf(name.text, sizeof name.text, "longitude %.7g, latitude %.7g",
                   atan2(y, x) * 180 / M_PI, atan2(place.at[2], hypot(x, y)) * 180 / M_PI);
  else
    (void)snprintf(name.text, sizeof name.text, "(%.10g, %.10g)", x, y);
  return name;
}

/* A closed surface has fewer than two triangles a vertex. */
static wh_status add_vertex(wh_triangulation *net, wh_vector point, wh_error *error) {
  if (net->vertices == net->vertex_room) {
    int room = net->vertex_room + net->vertex_room / 2 + 256;
    double bytes = (double)(room - net->vertex_room) *
                   (sizeof(wh_vector) + sizeof(wh_vertex_links) + 2 * sizeof(wh_triangle));
    if (bytes > 1e8 && bytes > (double)wh_available_memory())
      return WH_FAIL(error, WH_TOO_LARGE,
                     "the mesh outgrew the free memory at %d vertices. Use a larger max_edge.",
                     net->vertices);
    WH_RESIZE(net->place, room);
    WH_RESIZE(net->links, room);
    WH_RESIZE(net->triangle, 2 * (size_t)room);
    net->vertex_room = room;
  }
  net->place[net->vertices] = point;
  net->links[net->vertices++] = (wh_vertex_links){0};
  return WH_OK;
}

wh_status wh_triangulation_start(wh_triangulation *net, int vertices, const wh_vector *place,
                                 int triangles, const int (*corner)[3], wh_error *error) {
  for (int v = 0; v < vertices; v++) WH_TRY(add_vertex(net, place[v], error));
  net->triangles = triangles;
  for (int t = 0; t < triangles; t++)
    net->triangle[t] = (wh_triangle){.corner = {corner[t][0], corner[t][1], corner[t][2]}};
  for (int i = 0; i < 3 * triangles; i++)
    for (int j = 0; j < 3 * triangles; j++) {
      int edge = i + i / 3, other = j + j / 3;
      if (wh_edge_from(net, edge) != wh_edge_to(net, other) ||
          wh_edge_to(net, edge) != wh_edge_from(net, other))
        continue;
      net->triangle[i / 3].twin[i % 3] = other;
      net->links[wh_edge_from(net, edge)].edge = edge;
    }
  return WH_OK;
}

wh_spot wh_triangulation_locate(wh_triangulation *net, const wh_vector *point) {
  int edge = net->last_visited;
  int side = wh_edge_side(net, edge, point);
  if (side < 0) edge = wh_edge_twin(net, edge);
  wh_spot spot = {edge, side == 0};
  for (;;) {
    /* A fixed choice of exit could circle for ever among constrained triangles. */
    net->walk_state = net->walk_state * 1664525U + 1013904223U;
    int exits[2] = {wh_edge_next(edge), wh_edge_previous(edge)}, first = net->walk_state >> 31U;
    for (int i = 0; i < 2; i++) {
      edge = exits[first ^ i];
      side = wh_edge_side(net, edge, point);
      if (side < 0) break;
      if (side == 0) spot = (wh_spot){edge, true};
    }
    if (side >= 0) break;
    edge = wh_edge_twin(net, edge);
    spot = (wh_spot){edge, false};
  }
  net->last_visited = spot.edge;
  return spot;
}

/* Of four points on one circle, the greatest counts as a little outside that of the others. */
static bool breaks_tie(const wh_triangulation *net, const wh_vector *corner[3],
                       const wh_vector *point) {
  int last = 0;
  for (int i = 1; i < 3; i++)
    if (wh_compare_places(corner[i], corner[last]) > 0) last = i;
  return wh_compare_places(corner[last], point) > 0 &&
         wh_turn(net, corner[(last + 1) % 3], corner[(last + 2) % 3], point) > 0;
}

static bool in_circle(const wh_triangulation *net, int triangle, const wh_vector *point) {
  const int *v = net->triangle[triangle].corner;
  const wh_vector *corner[3] = {&net->place[v[0]], &net->place[v[1]], &net->place[v[2]]};
  int sign = net->sphere ? -wh_orient3d(corner[0], corner[1], corner[2], point)
                         : wh_incircle(corner[0], corner[1], corner[2], point);
  return sign ? sign > 0 : breaks_tie(net, corner, point);
}

/* Whether the point could be joined to the two other edges of this edge's triangle. */
static bool sees_far_edges(const wh_triangulation *net, int edge, const wh_vector *point) {
  return wh_edge_side(net, wh_edge_next(edge), point) > 0 &&
         wh_edge_side(net, wh_edge_previous(edge), point) > 0;
}

static wh_rim_edge rim_edge(const wh_triangulation *net, int edge) {
  return (wh_rim_edge){wh_edge_from(net, edge), wh_edge_to(net, edge), wh_edge_twin(net, edge),
                       wh_edge_mark(net, edge), wh_edge_zone(net, edge)};
}

static wh_status add_to_rim(wh_triangulation *net, int edge, wh_error *error) {
  if (net->rim_count == net->rim_room) {
    WH_RESIZE(net->rim, 2 * net->rim_room + 64);
    net->rim_room = 2 * net->rim_room + 64;
  }
  net->rim[net->rim_count++] = rim_edge(net, edge);
  return WH_OK;
}

/* The edges are stacked so that the rim comes out anticlockwise. */
static inline wh_status enter(wh_triangulation *net, int edge, wh_error *error) {
  WH_TRY(wh_int_list_push(&net->cavity, edge >> 2, error));
  WH_TRY(wh_int_list_push(&net->pending, wh_edge_previous(edge), error));
  return wh_int_list_push(&net->pending, wh_edge_next(edge), error);
}

wh_status wh_triangulation_dig(wh_triangulation *net, const wh_vector *point, wh_spot spot,
                               wh_error *error) {
  net->cavity.count = net->pending.count = net->rim_count = 0;
  net->divided_edge = spot.on_edge ? spot.edge : -1;
  int twin = wh_edge_twin(net, spot.edge);
  if (!sees_far_edges(net, spot.edge, point)) return WH_OK;
  if (spot.on_edge ? !sees_far_edges(net, twin, point) : wh_edge_side(net, spot.edge, point) <= 0)
    return WH_OK;
  WH_TRY(spot.on_edge ? enter(net, twin, error)
                      : wh_int_list_push(&net->pending, spot.edge, error));
  WH_TRY(enter(net, spot.edge, error));
  while (net->pending.count > 0) {
    int edge = net->pending.item[--net->pending.count], beyond = wh_edge_twin(net, edge);
    /* The last test keeps the cavity star-shaped where rounding has moved a point off its segment
     * or off the sphere. */
    bool replaced = !wh_edge_mark(net, edge) && in_circle(net, beyond >> 2, point) &&
                    sees_far_edges(net, beyond, point);
    WH_TRY(replaced ? enter(net, beyond, error) : add_to_rim(net, edge, error));
  }
  return WH_OK;
}

static void note_input_segment(wh_triangulation *net, int vertex, int from, int to) {
  const int *first = net->links[from].ends, *second = net->links[to].ends, own[2] = {from, to};
  const int *ends = first[0] != first[1] ? first : second[0] != second[1] ? second : own;
  net->links[vertex].on_segment = true;
  net->links[vertex].ends[0] = ends[0];
  net->links[vertex].ends[1] = ends[1];
}

static void attach(wh_triangulation *net, int edge, wh_rim_edge rim) {
  net->triangle[edge >> 2].twin[edge & 3] = rim.twin;
  net->triangle[edge >> 2].mark[edge & 3] = rim.mark;
  net->triangle[rim.twin >> 2].twin[rim.twin & 3] = edge;
  net->links[rim.from].edge = edge;
}

wh_status wh_triangulation_fill(wh_triangulation *net, wh_vector point, wh_error *error) {
  int vertex = net->vertices, count = net->rim_count;
  WH_TRY(add_vertex(net, point, error));
  for (int i = 0; i < 2; i++) WH_TRY(wh_int_list_push(&net->cavity, net->triangles++, error));
  wh_rim_edge divided = {.from = -1, .to = -1};
  if (net->divided_edge >= 0) divided = rim_edge(net, net->divided_edge);
  if (divided.mark) note_input_segment(net, vertex, divided.from, divided.to);
  const int *slot = net->cavity.item;
  for (int i = 0; i < count; i++) {
    wh_rim_edge rim = net->rim[i];
    int after = slot[i + 1 == count ? 0 : i + 1], before = slot[i == 0 ? count - 1 : i - 1];
    net->triangle[slot[i]] = (wh_triangle){
        .corner = {vertex, rim.from, rim.to},
        .twin = {0, 4 * after + 2, 4 * before + 1},
        .mark = {0, rim.to == divided.from || rim.to == divided.to ? divided.mark : 0,
                 rim.from == divided.from || rim.from == divided.to ? divided.mark : 0},
        .zone = rim.zone};
    attach(net, 4 * slot[i], rim);
  }
  net->links[vertex].edge = 4 * slot[0] + 2;
  return WH_OK;
}

bool wh_triangulation_can_flip(const wh_triangulation *net, int edge) {
  return sees_far_edges(net, wh_edge_twin(net, edge), &net->place[wh_edge_apex(net, edge)]);
}

void wh_triangulation_flip(wh_triangulation *net, int edge) {
  int side[2] = {edge, wh_edge_twin(net, edge)};
  wh_rim_edge arriving[2], leaving[2];
  for (int i = 0; i < 2; i++) {
    arriving[i] = rim_edge(net, wh_edge_previous(side[i]));
    leaving[i] = rim_edge(net, wh_edge_next(side[1 - i]));
  }
  for (int i = 0; i < 2; i++) {
    int t = side[i] >> 2;
    net->triangle[t] = (wh_triangle){.corner = {arriving[i].to, leaving[i].to, arriving[i].from},
                                     .twin = {side[1 - i] & ~3},
                                     .zone = arriving[i].zone};
    attach(net, 4 * t + 1, arriving[i]);
    attach(net, 4 * t + 2, leaving[i]);
  }
}

wh_status wh_triangulation_restore(wh_triangulation *net, wh_error *error) {
  while (net->cavity.count > 0) {
    WH_TRY(wh_check_cancelled(error));
    int t = net->cavity.item[--net->cavity.count];
    for (int edge = 4 * t; edge < 4 * t + 3; edge++) {
      int other = wh_edge_twin(net, edge) >> 2;
      if (wh_edge_mark(net, edge) || !in_circle(net, other, &net->place[wh_edge_apex(net, edge)]) ||
          !wh_triangulation_can_flip(net, edge))
        continue;
      wh_triangulation_flip(net, edge);
      WH_TRY(wh_int_list_push(&net->cavity, t, error));
      WH_TRY(wh_int_list_push(&net->cavity, other, error));
      break;
    }
  }
  return WH_OK;
}
