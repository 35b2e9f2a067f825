#include "mesh/steiner_points.h"

wh_vector wh_point_between(const wh_triangulation *net, wh_vector a, wh_vector b, double share) {
  if (net->sphere) {
    double arc = wh_arc_length(net, sqrt(wh_squared_gap(a, b)));
    share = sin(share * arc) / (sin(share * arc) + sin((1 - share) * arc));
  }
  return wh_onto_surface(net, wh_plus(a, wh_times(share, wh_minus(b, a))));
}

wh_vector wh_off_centre(const wh_triangulation *net, int base, double leg) {
  wh_vector a = net->place[wh_edge_from(net, base)], b = net->place[wh_edge_to(net, base)];
  wh_vector c = net->place[wh_edge_apex(net, base)], middle = wh_edge_middle(net, base);
  wh_vector inward = wh_cross(net->sphere ? middle : (wh_vector){{0, 0, 1}}, wh_minus(b, a));
  inward = wh_times(1 / wh_length(inward), inward);
  double reach = leg * leg - wh_squared_gap(a, b) / 4, scale = 2;
  if (net->sphere) {
    double cosine = 1 - leg * leg / 2;
    reach = cosine > 0 ? (reach - pow(leg, 4) / 4) / (cosine * cosine) : INFINITY;
    scale = wh_length(wh_plus(a, b));
  }
  double centre =
      wh_dot(wh_minus(c, a), wh_minus(c, b)) / fabs(scale * wh_dot(wh_minus(c, a), inward));
  return wh_onto_surface(net, wh_plus(middle, wh_times(fmin(sqrt(reach), centre), inward)));
}

wh_spot wh_walk_from(const wh_triangulation *net, int base, const wh_vector *point) {
  wh_vector start = wh_edge_middle(net, base);
  for (int edge = base;;) {
    bool apex_left = wh_turn(net, &start, point, &net->place[wh_edge_apex(net, edge)]) > 0;
    int out = apex_left ? wh_edge_next(edge) : wh_edge_previous(edge);
    int side = wh_edge_side(net, out, point);
    if (side >= 0 || wh_edge_mark(net, out)) return (wh_spot){out, side <= 0};
    edge = wh_edge_twin(net, out);
  }
}

int wh_encroached_segment(const wh_triangulation *net, wh_vector point) {
  for (const wh_rim_edge *rim = net->rim; rim < net->rim + net->rim_count; rim++)
    if (rim->mark &&
        wh_dot(wh_minus(net->place[rim->from], point), wh_minus(net->place[rim->to], point)) < 0)
      return rim->twin;
  return -1;
}
