/* Building inputs for the refiner, and checking its meshes without its own geometry. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "mesh/delaunay.h"
#include "testing.h"

enum { MOST_POINTS = 2000, MOST_SEGMENTS = 400 };
#define DEGREE (M_PI / 180)

typedef struct {
  wh_delaunay_input input;
  int points, segments;
  wh_vector point[MOST_POINTS];
  int segment[MOST_SEGMENTS][3];
  wh_mesh *mesh;
  wh_delaunay_report report;
  wh_error error;
} scene;

/* There is one scene at a time. */
static inline scene *new_scene(double radius, double edge, double angle) {
  static scene only;
  wh_mesh_free(only.mesh);
  only = (scene){.input = {.radius = radius,
                           .inner_edge = edge,
                           .outer_edge = edge,
                           .min_angle = angle,
                           .max_vertices = 2e5}};
  return &only;
}

static inline wh_vector on_globe(double longitude, double latitude) {
  double ring = cos(latitude * DEGREE);
  return (wh_vector){
      {ring * cos(longitude * DEGREE), ring * sin(longitude * DEGREE), sin(latitude * DEGREE)}};
}

static inline void add_point(scene *s, double x, double y) {
  s->point[s->points++] = s->input.radius > 0 ? on_globe(x, y) : (wh_vector){{x, y}};
}

/* A ring, or an open line for role 0. */
static inline void add_path(scene *s, int role, int count, const double *xy) {
  for (int i = 0; i < count - (role == 0); i++)
    memcpy(s->segment[s->segments++], (int[]){s->points + i, s->points + (i + 1) % count, role},
           sizeof s->segment[0]);
  for (int i = 0; i < count; i++) add_point(s, xy[2 * i], xy[2 * i + 1]);
  s->input.fixed = s->points;
}

static inline void add_square(scene *s, int role, double low, double high) {
  add_path(s, role, 4, (double[]){low, low, high, low, high, high, low, high});
}

static inline double uniform(int seed, int index) {
  double draw;
  wh_random_uniforms((wh_random){seed, index}, 1, &draw);
  return draw;
}

static inline void scatter(scene *s, int seed, int count, double low, double high) {
  for (int i = 0; i < count; i++)
    add_point(s, low + (high - low) * uniform(seed, 1000 + 2 * i),
              low + (high - low) * uniform(seed, 1001 + 2 * i));
}

static inline wh_status try_meshing(scene *s) {
  static double coordinates[3 * MOST_POINTS], rows[3 * MOST_SEGMENTS];
  static wh_dense points, segments;
  points = (wh_dense){s->points, s->input.radius > 0 ? 3 : 2, coordinates};
  segments = (wh_dense){s->segments, 3, rows};
  for (int i = 0; i < s->points; i++) wh_set_row_vector(&points, i, s->point[i]);
  for (int i = 0; i < s->segments; i++)
    for (int k = 0; k < 3; k++) wh_dense_column(&segments, k)[i] = s->segment[i][k] + (k < 2);
  s->input.points = &points;
  s->input.segments = &segments;
  wh_mesh_free(WH_TAKE(s->mesh));
  return wh_delaunay(&s->input, &s->mesh, &s->report, &s->error);
}

static inline void assert_refused(scene *s, const char *words) {
  assert_int_not_equal(try_meshing(s), WH_OK);
  if (!strstr(s->error.message, words)) fail_msg("'%s' lacks '%s'", s->error.message, words);
}

static inline wh_vector point_in_mesh(const scene *s, int row) {
  return wh_times(s->input.radius > 0 ? s->input.radius : 1, s->point[row]);
}

static inline double distance(const scene *s, wh_vector a, wh_vector b) {
  double radius = s->input.radius;
  return radius > 0 ? radius * atan2(wh_length(wh_cross(a, wh_minus(b, a))), wh_dot(a, b))
                    : wh_length(wh_minus(a, b));
}

static inline double angle_at(wh_vector apex, wh_vector a, wh_vector b) {
  a = wh_minus(a, apex);
  b = wh_minus(b, apex);
  return atan2(wh_length(wh_cross(a, b)), wh_dot(a, b)) / DEGREE;
}

static inline bool is_on_segment(const scene *s, int segment, wh_vector point) {
  wh_vector a = point_in_mesh(s, s->segment[segment][0]);
  wh_vector b = point_in_mesh(s, s->segment[segment][1]);
  wh_vector left = wh_cross(s->input.radius > 0 ? a : (wh_vector){{0, 0, 1}}, wh_minus(b, a));
  double slack = 1e-12 * (wh_length(a) + wh_length(b));
  return fabs(wh_dot(wh_minus(point, a), left)) <= slack * wh_length(left) &&
         distance(s, a, point) + distance(s, point, b) <= distance(s, a, b) + slack;
}

typedef struct {
  int low, high, apex;
} side;

static inline int compare_sides(const void *first, const void *second) {
  const side *a = first, *b = second;
  return a->low != b->low ? a->low - b->low : a->high - b->high;
}

static inline void check_empty_circle(const scene *s, wh_vector a, wh_vector b, wh_vector c,
                                      wh_vector d) {
  if (s->input.radius == 0) {
    assert_true(angle_at(c, a, b) + angle_at(d, a, b) < 180.001);
    return;
  }
  wh_vector normal = wh_cross(wh_minus(b, a), wh_minus(c, a));
  assert_true(wh_dot(normal, wh_minus(d, a)) / wh_dot(normal, a) < 1e-12);
}

/* Edges are short enough, lie on a segment or are Delaunay, and cover every segment. */
static inline void check_edges(const scene *s, side *sides, int count) {
  const wh_vector *place = s->mesh->place;
  double covered[MOST_SEGMENTS] = {0};
  qsort(sides, count, sizeof *sides, compare_sides);
  for (int i = 0; i < count; i++) {
    wh_vector a = place[sides[i].low], b = place[sides[i].high];
    assert_true(distance(s, a, b) <= s->input.outer_edge * (1 + 1e-9));
    bool constrained = false, shared = i + 1 < count && !compare_sides(sides + i, sides + i + 1);
    for (int k = 0; k < s->segments; k++) {
      if (!is_on_segment(s, k, a) || !is_on_segment(s, k, b)) continue;
      covered[k] += distance(s, a, b);
      constrained = true;
    }
    assert_true(constrained || shared);
    if (!constrained) check_empty_circle(s, a, b, place[sides[i].apex], place[sides[i + 1].apex]);
    i += shared;
  }
  for (int k = 0; k < s->segments; k++)
    assert_close(covered[k] / distance(s, point_in_mesh(s, s->segment[k][0]),
                                       point_in_mesh(s, s->segment[k][1])),
                 1, 1e-6);
}

static inline void check_sites(const scene *s) {
  int present = 0;
  for (int v = 0; v < s->mesh->vertices; v++)
    for (int row = s->input.fixed; row < s->points; row++) {
      if (wh_length(wh_minus(s->mesh->place[v], point_in_mesh(s, row))) > 0) continue;
      present++;
      break;
    }
  assert_true(present >= s->points - s->input.fixed - s->report.merged - s->report.outside);
}

/* Meshes the scene and checks what holds for every mesh. */
static inline void mesh_and_check(scene *s) {
  if (try_meshing(s) != WH_OK) fail_msg("%s", s->error.message);
  const wh_mesh *mesh = s->mesh;
  side *sides = malloc(3 * sizeof *sides * mesh->cells);
  int skinny = 0;
  for (int cell = 0; cell < mesh->cells; cell++) {
    const int *v = wh_mesh_corners(mesh, cell);
    double least = 180;
    for (int i = 0; i < 3; i++) {
      int a = v[(i + 1) % 3], b = v[(i + 2) % 3];
      sides[3 * cell + i] = (side){a < b ? a : b, a < b ? b : a, v[i]};
      least = fmin(least, angle_at(mesh->place[v[i]], mesh->place[a], mesh->place[b]));
    }
    skinny += least < s->input.min_angle - 1e-6;
    wh_vector a = mesh->place[v[0]];
    wh_vector normal = wh_cross(wh_minus(mesh->place[v[1]], a), wh_minus(mesh->place[v[2]], a));
    assert_true((mesh->radius > 0 ? wh_dot(normal, a) : normal.at[2]) > 0);
  }
  assert_int_equal(skinny, s->report.sharp);
  check_edges(s, sides, 3 * mesh->cells);
  free(sides);
  check_sites(s);
}

static inline void check_order_does_not_matter(scene *s) {
  wh_mesh *first = WH_TAKE(s->mesh);
  for (int i = s->input.fixed; i < s->points; i++) {
    int other = i + (int)(uniform(99, i) * (s->points - i));
    wh_vector kept = s->point[i];
    s->point[i] = s->point[other];
    s->point[other] = kept;
  }
  assert_int_equal(try_meshing(s), WH_OK);
  assert_int_equal(first->cells, s->mesh->cells);
  assert_memory_equal(first->place, s->mesh->place, first->vertices * sizeof *first->place);
  assert_memory_equal(first->corner, s->mesh->corner, 3 * sizeof(int) * first->cells);
  wh_mesh_free(first);
}
