/* The geometry of one point, segment, triangle or tetrahedron. Unused coordinates are zero. */
#pragma once

#include <math.h>
#include <stdbool.h>

typedef struct {
  double at[3];
} wh_vector;

static inline wh_vector wh_minus(wh_vector a, wh_vector b) {
  return (wh_vector){{a.at[0] - b.at[0], a.at[1] - b.at[1], a.at[2] - b.at[2]}};
}

static inline wh_vector wh_plus(wh_vector a, wh_vector b) {
  return (wh_vector){{a.at[0] + b.at[0], a.at[1] + b.at[1], a.at[2] + b.at[2]}};
}

static inline wh_vector wh_times(double scale, wh_vector a) {
  return (wh_vector){{scale * a.at[0], scale * a.at[1], scale * a.at[2]}};
}

static inline double wh_dot(wh_vector a, wh_vector b) {
  return a.at[0] * b.at[0] + a.at[1] * b.at[1] + a.at[2] * b.at[2];
}

static inline wh_vector wh_cross(wh_vector a, wh_vector b) {
  return (wh_vector){{a.at[1] * b.at[2] - a.at[2] * b.at[1], a.at[2] * b.at[0] - a.at[0] * b.at[2],
                      a.at[0] * b.at[1] - a.at[1] * b.at[0]}};
}

static inline double wh_length(wh_vector a) {
  return sqrt(wh_dot(a, a));
}

typedef struct {
  int corners; /* 1 to 4 */
  wh_vector corner[4];
} wh_simplex;

typedef struct {
  double measure;        /* length, area or volume */
  wh_vector gradient[4]; /* of each corner's linear basis function, along the simplex */
} wh_shape;

/* A flat simplex gets gradients that are huge or not numbers. */
void wh_simplex_shape(const wh_simplex *simplex, wh_shape *shape);
double wh_simplex_longest_edge(const wh_simplex *simplex);
/* Whether a height is under `margin` times the least that rounding leaves meaningful. */
bool wh_simplex_is_flat(const wh_simplex *simplex, const wh_shape *shape, double longest_edge,
                        double margin);
/* The barycentric weights of the point's foot on the simplex's line, plane or space. */
void wh_simplex_weights(const wh_simplex *simplex, wh_vector point, double weight[4]);
/* From the place that has these weights to the point. */
static inline wh_vector wh_simplex_gap(const wh_simplex *simplex, wh_vector point,
                                       const double weight[4]) {
  wh_vector gap = wh_minus(point, simplex->corner[0]);
  for (int i = 1; i < simplex->corners; i++)
    gap = wh_minus(gap, wh_times(weight[i], wh_minus(simplex->corner[i], simplex->corner[0])));
  return gap;
}
/* The weights of the closest point of the simplex. Returns its squared distance. */
double wh_simplex_closest(const wh_simplex *simplex, wh_vector point, double weight[4]);
/* The face opposite a corner. */
void wh_simplex_face(const wh_simplex *simplex, int corner, wh_simplex *face);
