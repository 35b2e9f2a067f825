#include "mesh/sharp_corners.h"

#include "mesh/steiner_points.h"

/* Up to this minimum angle, corners wider than it need no excuse. */
#define SAFE_ANGLE 25.0
/* Filling a corner narrower than this with good triangles would take thousands of vertices. */
#define NEEDLE_ANGLE 0.2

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
  if (!net->links[vertex].on_segment) return false;
  int first = net->links[vertex].edge, previous = -1;
  for (int edge = first, laps = 0; laps < 2; laps += edge == first) {
    if (wh_edge_mark(net, edge)) {
      if (previous >= 0 && previous != edge && wh_edge_zone(net, previous) & WH_DOMAIN &&
          corner_cosine(net, vertex, wh_edge_to(net, previous), wh_edge_to(net, edge)) > 0.501)
        return true;
      previous = edge;
    }
    edge = wh_edge_around(net, edge);
  }
  return false;
}

/* The vertex at which the input segment that this edge follows ends. */
static int far_end(const wh_triangulation *net, int edge) {
  int from = wh_edge_from(net, edge), to = wh_edge_to(net, edge);
  const int *ends = net->links[to].ends;
  if (ends[0] == ends[1]) return to;
  wh_vector heading = wh_minus(net->place[to], net->place[from]);
  return ends[wh_dot(heading, wh_minus(net->place[ends[1]], net->place[ends[0]])) > 0];
}

static bool leads_to(const wh_triangulation *net, int vertex, int corner) {
  int first = net->links[vertex].edge, edge = first;
  while (!wh_edge_mark(net, edge) || far_end(net, edge) != corner) {
    edge = wh_edge_around(net, edge);
    if (edge == first) return false;
  }
  return true;
}

static bool spans(const wh_triangulation *net, int edge, int corner, double min_angle) {
  int a = wh_edge_from(net, edge), b = wh_edge_to(net, edge);
  if (!net->links[corner].acute || !leads_to(net, b, corner)) return false;
  double angle = acos(fmin(1, corner_cosine(net, corner, a, b))) * 180 / M_PI;
  if (angle < NEEDLE_ANGLE) return true;
  double skew = sqrt(wh_squared_gap(net->place[a], net->place[corner])) -
                sqrt(wh_squared_gap(net->place[b], net->place[corner]));
  return angle < (min_angle > SAFE_ANGLE ? 60 : min_angle) &&
         4 * skew * skew < wh_edge_squared(net, edge);
}

bool wh_spans_sharp_corner(const wh_triangulation *net, int edge, double min_angle) {
  if (wh_edge_mark(net, wh_edge_next(edge)) && wh_edge_mark(net, wh_edge_previous(edge)))
    return true;
  if (wh_edge_mark(net, edge) || !net->links[wh_edge_from(net, edge)].on_segment ||
      !net->links[wh_edge_to(net, edge)].on_segment)
    return false;
  int start = wh_edge_next(wh_edge_twin(net, edge));
  for (int out = start; out != edge; out = wh_edge_next(wh_edge_twin(net, out)))
    if (wh_edge_mark(net, out) && spans(net, edge, far_end(net, out), min_angle)) return true;
  return false;
}
