#include "mesh/even_grid.h"

#define GOLDEN 1.6180339887498949
/* The arc of an icosahedron's edge, and the longest edge of its grid times the divisions. */
#define ICOSAHEDRON_ARC 1.1071487177940904
#define LONGEST_ARC 1.302

/* Rounds three coordinates to whole numbers with the same sum. */
static void round_together(double at[3], double sum) {
  int worst = 0;
  double moved[3];
  for (int i = 0; i < 3; i++) {
    moved[i] = fabs(rint(at[i]) - at[i]);
    at[i] = rint(at[i]);
    sum -= at[i];
    if (moved[i] > moved[worst]) worst = i;
  }
  at[worst] += sum;
}

static wh_vector plane_vertex(double edge, wh_vector point) {
  double height = edge * sqrt(3) / 2, row = point.at[1] / height;
  double column = point.at[0] / edge - row / 2, at[3] = {column, row, -column - row};
  round_together(at, 0);
  return (wh_vector){{edge * (at[0] + at[1] / 2), height * at[1]}};
}

/* The three vertices of an icosahedron nearest a point are the face that holds it. */
static void icosahedron_face(wh_vector point, wh_vector face[3]) {
  double nearness[3] = {-INFINITY, -INFINITY, -INFINITY};
  for (int v = 0; v < 12; v++) {
    wh_vector vertex = {{0}};
    vertex.at[v % 3] = v / 3 % 2 ? 1 : -1;
    vertex.at[(v + 1) % 3] = v / 6 ? GOLDEN : -GOLDEN;
    int farthest = nearness[1] < nearness[0];
    if (nearness[2] < nearness[farthest]) farthest = 2;
    if (wh_dot(vertex, point) <= nearness[farthest]) continue;
    nearness[farthest] = wh_dot(vertex, point);
    face[farthest] = vertex;
  }
}

/* A face's corners are weighted by the sines of arcs that add up to its edge, which spaces the grid
 * more evenly than projecting a flat one. */
static wh_vector sphere_vertex(double edge, wh_vector point) {
  wh_vector face[3] = {{{0}}}, sum = {{0}};
  icosahedron_face(point, face);
  double weight[3], total = 0, at[3], divisions = ceil(LONGEST_ARC / edge);
  for (int i = 0; i < 3; i++) {
    weight[i] = fabs(wh_dot(point, wh_cross(face[(i + 1) % 3], face[(i + 2) % 3])));
    total += weight[i];
  }
  double scale = sin(ICOSAHEDRON_ARC) / total;
  for (int step = 0; step < 5; step++) {
    double excess = -ICOSAHEDRON_ARC, slope = 0;
    for (int i = 0; i < 3; i++) {
      double sine = scale * weight[i], arc = asin(sine);
      at[i] = arc / ICOSAHEDRON_ARC * divisions;
      excess += arc;
      slope += weight[i] / sqrt(1 - sine * sine);
    }
    scale -= excess / slope;
  }
  round_together(at, divisions);
  for (int i = 0; i < 3; i++)
    sum = wh_plus(sum, wh_times(sin(at[i] / divisions * ICOSAHEDRON_ARC), face[i]));
  return wh_times(1 / wh_length(sum), sum);
}

wh_vector wh_even_grid_vertex(bool sphere, double edge, wh_vector point) {
  return sphere ? sphere_vertex(edge, point) : plane_vertex(edge, point);
}
