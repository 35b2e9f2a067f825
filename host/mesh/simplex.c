#include "mesh/simplex.h"

#include <float.h>

/* A cell is flat when a height is this small beside its longest edge. */
#define FLAT_RATIO 1e-12

/* Edges from the first corner and cross products, rather than a Gram matrix: large coordinates and
 * thin cells then keep their digits. */
void wh_simplex_shape(const wh_simplex *simplex, wh_shape *shape) {
  const wh_vector *corner = simplex->corner;
  wh_vector *gradient = shape->gradient;
  if (simplex->corners == 1) {
    *shape = (wh_shape){.measure = 1};
    return;
  }
  wh_vector a = wh_minus(corner[1], corner[0]);
  if (simplex->corners == 2) {
    shape->measure = wh_length(a);
    gradient[1] = wh_times(1 / wh_dot(a, a), a);
    gradient[0] = wh_times(-1, gradient[1]);
    return;
  }
  wh_vector b = wh_minus(corner[2], corner[0]), normal = wh_cross(a, b);
  if (simplex->corners == 3) {
    wh_vector scaled = wh_times(1 / wh_dot(normal, normal), normal);
    shape->measure = wh_length(normal) / 2;
    gradient[1] = wh_cross(b, scaled);
    gradient[2] = wh_cross(scaled, a);
    gradient[0] = wh_times(-1, wh_plus(gradient[1], gradient[2]));
    return;
  }
  wh_vector c = wh_minus(corner[3], corner[0]);
  double determinant = wh_dot(normal, c);
  shape->measure = fabs(determinant) / 6;
  gradient[1] = wh_times(1 / determinant, wh_cross(b, c));
  gradient[2] = wh_times(1 / determinant, wh_cross(c, a));
  gradient[3] = wh_times(1 / determinant, normal);
  gradient[0] = wh_times(-1, wh_plus(wh_plus(gradient[1], gradient[2]), gradient[3]));
}

double wh_simplex_longest_edge(const wh_simplex *simplex) {
  double longest = 0;
  for (int i = 1; i < simplex->corners; i++)
    for (int j = 0; j < i; j++) {
      wh_vector edge = wh_minus(simplex->corner[i], simplex->corner[j]);
      if (wh_dot(edge, edge) > longest) longest = wh_dot(edge, edge);
    }
  return sqrt(longest);
}

bool wh_simplex_is_flat(const wh_simplex *simplex, const wh_shape *shape, double longest_edge,
                        double margin) {
  double least_height =
      margin * (FLAT_RATIO * longest_edge + DBL_EPSILON * wh_length(simplex->corner[0]));
  for (int i = 0; i < simplex->corners; i++)
    if (!(wh_dot(shape->gradient[i], shape->gradient[i]) * least_height * least_height < 1))
      return true;
  return false;
}

void wh_simplex_weights(const wh_simplex *simplex, wh_vector point, double weight[4]) {
  wh_shape shape;
  wh_simplex_shape(simplex, &shape);
  wh_vector offset = wh_minus(point, simplex->corner[0]);
  double first = 1;
  for (int i = 1; i < simplex->corners; i++) {
    weight[i] = wh_dot(shape.gradient[i], offset);
    first -= weight[i];
  }
  weight[0] = first;
}

void wh_simplex_face(const wh_simplex *simplex, int corner, wh_simplex *face) {
  face->corners = simplex->corners - 1;
  for (int i = 0; i < face->corners; i++) face->corner[i] = simplex->corner[i + (i >= corner)];
}

static double squared_gap(const wh_simplex *simplex, wh_vector point, const double weight[4]) {
  wh_vector gap = wh_simplex_gap(simplex, point, weight);
  return wh_dot(gap, gap);
}

static double closest_on_segment(const wh_simplex *segment, wh_vector point, double weight[4]) {
  wh_vector edge = wh_minus(segment->corner[1], segment->corner[0]);
  double along = wh_dot(edge, wh_minus(point, segment->corner[0])) / wh_dot(edge, edge);
  weight[1] = along < 0 ? 0 : along > 1 ? 1 : along;
  weight[0] = 1 - weight[1];
  weight[2] = weight[3] = 0;
  return squared_gap(segment, point, weight);
}

/* A foot outside the simplex has its closest point on a face opposite a negative weight. */
double wh_simplex_closest(const wh_simplex *simplex, wh_vector point, double weight[4]) {
  if (simplex->corners == 2) return closest_on_segment(simplex, point, weight);
  double foot[4] = {0}, least = INFINITY;
  wh_simplex_weights(simplex, point, foot);
  int outside = 0;
  for (int i = 0; i < 4; i++) weight[i] = foot[i];
  for (int i = 0; i < simplex->corners; i++) {
    if (!(foot[i] < 0)) continue;
    outside = 1;
    wh_simplex face;
    wh_simplex_face(simplex, i, &face);
    double on_face[4], squared = wh_simplex_closest(&face, point, on_face);
    if (!(squared < least)) continue;
    least = squared;
    for (int j = 0; j < 4; j++) weight[j] = j == i ? 0 : on_face[j - (j > i)];
  }
  return outside ? least : squared_gap(simplex, point, foot);
}
