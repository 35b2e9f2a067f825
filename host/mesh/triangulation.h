/* A closed, constrained Delaunay triangulation that can be edited: of the unit sphere, or of a
 * large triangle of the plane with one more triangle as its back. Lengths on the sphere are chords.
 */
#pragma once

#include "mesh/delaunay.h"
#include "mesh/predicates.h"

/* With the roles, the marks of an edge. */
enum { WH_SEGMENT = 4 };

/* Edge 4 t + i lies opposite corner i of triangle t, which is on its left. */
typedef struct {
  int corner[3], twin[3];
  unsigned char mark[3];
  unsigned char zone; /* WH_DOMAIN and WH_INNER */
} wh_triangle;

typedef struct {
  int edge;    /* one that starts here */
  int ends[2]; /* of the input segment that the vertex divides; equal if there is none */
  bool on_segment;
  bool acute;   /* segments meet here at less than 60 degrees */
  bool awaited; /* a site that helped to start the triangulation, before its turn */
} wh_vertex_links;

typedef struct {
  int *item, count, room;
} wh_int_list;

/* An edge of a cavity's rim, as the triangle that will stand on it needs it. */
typedef struct {
  int from, to, twin;
  unsigned char mark, zone;
} wh_rim_edge;

typedef struct {
  bool sphere;
  double rounding; /* places nearer than this are the same */
  int vertices, triangles, vertex_room;
  wh_vector *place;
  wh_vertex_links *links;
  wh_triangle *triangle;
  int last_visited; /* an edge */
  unsigned walk_state;

  /* The cavity last dug. Once it is filled, `cavity` lists the new triangles. */
  wh_int_list cavity, pending;
  wh_rim_edge *rim;
  int rim_count, rim_room, divided_edge;
} wh_triangulation;

/* Where a point lies: in the triangle of `edge`, and perhaps on that edge. */
typedef struct {
  int edge;
  bool on_edge;
} wh_spot;

void wh_triangulation_free(wh_triangulation *net);
WH_DEFINE_OWNED(wh_triangulation)

wh_status wh_int_list_grow(wh_int_list *list, wh_error *error);

static inline wh_status wh_int_list_push(wh_int_list *list, int item, wh_error *error) {
  if (list->count == list->room) WH_TRY(wh_int_list_grow(list, error));
  list->item[list->count++] = item;
  return WH_OK;
}

static inline int wh_edge_next(int edge) {
  return (edge & 3) == 2 ? edge - 2 : edge + 1;
}

static inline int wh_edge_previous(int edge) {
  return (edge & 3) == 0 ? edge + 2 : edge - 1;
}

static inline int wh_edge_apex(const wh_triangulation *net, int edge) {
  return net->triangle[edge >> 2].corner[edge & 3];
}

static inline int wh_edge_from(const wh_triangulation *net, int edge) {
  return wh_edge_apex(net, wh_edge_next(edge));
}

static inline int wh_edge_to(const wh_triangulation *net, int edge) {
  return wh_edge_apex(net, wh_edge_previous(edge));
}

static inline int wh_edge_twin(const wh_triangulation *net, int edge) {
  return net->triangle[edge >> 2].twin[edge & 3];
}

static inline int wh_edge_mark(const wh_triangulation *net, int edge) {
  return net->triangle[edge >> 2].mark[edge & 3];
}

static inline int wh_edge_zone(const wh_triangulation *net, int edge) {
  return net->triangle[edge >> 2].zone;
}

/* The next edge anticlockwise that starts at the same vertex. */
static inline int wh_edge_around(const wh_triangulation *net, int edge) {
  return wh_edge_twin(net, wh_edge_previous(edge));
}

static inline double wh_squared_gap(wh_vector a, wh_vector b) {
  return wh_dot(wh_minus(a, b), wh_minus(a, b));
}

/* 1 if c is left of the line or great circle from a to b, -1 if right, 0 if on it. */
static inline int wh_turn(const wh_triangulation *net, const wh_vector *a, const wh_vector *b,
                          const wh_vector *c) {
  static const wh_vector centre = {{0}};
  /* Taking differences from c keeps the rounded test sharp for small triangles. */
  return net->sphere ? -wh_orient3d(a, b, &centre, c) : wh_orient2d(a, b, c);
}

/* The side of an edge that a point is on. */
static inline int wh_edge_side(const wh_triangulation *net, int edge, const wh_vector *point) {
  return wh_turn(net, &net->place[wh_edge_from(net, edge)], &net->place[wh_edge_to(net, edge)],
                 point);
}

/* The chord of the unit sphere for a length along a sphere; the length itself for radius 0. */
static inline double wh_chord(double length, double radius) {
  if (radius == 0) return length;
  return length < M_PI * radius ? 2 * sin(length / radius / 2) : INFINITY;
}

/* Orders by x, then y, then z. */
int wh_compare_places(const wh_vector *a, const wh_vector *b);
/* The squared distance to the line from a to b, or infinity if the foot is not between them. */
double wh_squared_offset(const wh_triangulation *net, wh_vector a, wh_vector b, wh_vector point);
/* "(x, y)", or a longitude and latitude. */
typedef struct {
  char text[80];
} wh_place_name;
wh_place_name wh_name_place(const wh_triangulation *net, wh_vector place);

/* Starts from a closed surface of anticlockwise triangles. */
wh_status wh_triangulation_start(wh_triangulation *net, int vertices, const wh_vector *place,
                                 int triangles, const int (*corner)[3], wh_error *error);
/* Walks from the spot last found, through segments. */
wh_spot wh_triangulation_locate(wh_triangulation *net, const wh_vector *point);
/* Finds the triangles that a new vertex would replace, and changes nothing. A point `on_edge` may
 * be a little off it. The rim is left empty if the point cannot be joined to the spot's corners. */
wh_status wh_triangulation_dig(wh_triangulation *net, const wh_vector *point, wh_spot spot,
                               wh_error *error);
/* Adds the vertex that the cavity was dug for. It is corner 0 of each new triangle. */
wh_status wh_triangulation_fill(wh_triangulation *net, wh_vector point, wh_error *error);
/* Whether the two triangles on an edge make a strictly convex quadrilateral. */
bool wh_triangulation_can_flip(const wh_triangulation *net, int edge);
/* Swaps the diagonal. Its triangles keep their numbers, and it becomes edge 0 of both. */
void wh_triangulation_flip(wh_triangulation *net, int edge);
/* Flips until the triangles listed in `cavity`, and all that this disturbs, are Delaunay. */
wh_status wh_triangulation_restore(wh_triangulation *net, wh_error *error);
