#include "mesh/sharp_corners.h"

#include "mesh/steiner_points.h"

/* Up to this minimum angle, corners wider than it need no excuse. */
#define SAFE_ANGLE 25.0

static double cosine_at(wh_vector apex, wh_vector a, wh_vector b) {
  return wh_dot(wh_minus(a, apex), wh_minus(b, apex)) /
         sqrt(wh_squared_gap(a, apex) * wh_squared_gap(b, apex));
}

/* The cosine of the angle between two segments that leave a vertex. */
static double corner_cosine(const wh_triangulation *net, int corner, int a, int b) {
  wh_vector apex = net->place[corner], first = net->place[a], second = net->place[b];
  if (!net->sphere) return cosine_at(apex, first, second);
  return cosine_at((wh_vector){{0}}, wh_cross(apex, first), wh_cross(apex, second));
}

bool wh_is_acute(const wh_triangulation *net, int vertex) {
  int first = net->links[vertex].edge, previous = -1;
  for (int edge = first, laps = 0; laps < 2; laps += edge == first) {
    if (wh_edge_mark(net, edge)) {
      if (previous >= 0 && previous != edge && wh_edge_zone(net, previous) & WH_DOMAIN &&
          corner_cosine(net, vertex, wh_edge_to(net, previous), wh_edge_to(net, edge)) > 0.501)
        return true;
      previous = edge;
    }
    edge = wh_edge_around(net, edge);
    if (edge == first && previous < 0) break;
  }
  return false;
}

bool wh_spans_sharp_corner(const wh_triangulation *net, int edge, double min_angle) {
  if (wh_edge_mark(net, wh_edge_next(edge)) && wh_edge_mark(net, wh_edge_previous(edge)))
    return true;
  int a = wh_edge_from(net, edge), b = wh_edge_to(net, edge);
  const int *first = net->links[a].ends, *second = net->links[b].ends;
  if (first[0] == first[1] || second[0] == second[1] || wh_edge_mark(net, edge)) return false;
  for (int i = 0; i < 4; i++) {
    int corner = first[i / 2];
    if (corner != second[i % 2] || !net->links[corner].acute) continue;
    double to_a = sqrt(wh_squared_gap(net->place[a], net->place[corner]));
    double to_b = sqrt(wh_squared_gap(net->place[b], net->place[corner]));
    double cosine = corner_cosine(net, corner, a, b);
    bool sharp = cosine > cos(min_angle * M_PI / 180) || min_angle > SAFE_ANGLE;
    if (sharp && cosine > 0.5 && 4 * (to_a - to_b) * (to_a - to_b) < wh_edge_squared(net, edge))
      return true;
  }
  return false;
}
