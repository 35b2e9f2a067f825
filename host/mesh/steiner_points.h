/* Where refinement puts new vertices, in the plane or on the unit sphere. */
#pragma once

#include "mesh/triangulation.h"

static inline wh_vector wh_onto_surface(const wh_triangulation *net, wh_vector point) {
  return net->sphere ? wh_times(1 / wh_length(point), point) : point;
}

static inline wh_vector wh_edge_middle(const wh_triangulation *net, int edge) {
  wh_vector sum = wh_plus(net->place[wh_edge_from(net, edge)], net->place[wh_edge_to(net, edge)]);
  return wh_onto_surface(net, wh_times(0.5, sum));
}

static inline double wh_edge_squared(const wh_triangulation *net, int edge) {
  return wh_squared_gap(net->place[wh_edge_from(net, edge)], net->place[wh_edge_to(net, edge)]);
}

static inline double wh_arc_length(const wh_triangulation *net, double chord) {
  return net->sphere && chord < 2 ? 2 * asin(chord / 2) : chord;
}

wh_vector wh_point_between(const wh_triangulation *net, wh_vector a, wh_vector b, double share);
/* The point of the base's bisector that is `leg` from its ends, or the circumcentre if nearer. */
wh_vector wh_off_centre(const wh_triangulation *net, int base, double leg);
/* Walks straight from the base's middle to the point, or to a segment in the way. */
wh_spot wh_walk_from(const wh_triangulation *net, int base, const wh_vector *point);
/* A segment on the cavity's rim whose diametral circle holds the point, or -1. */
int wh_encroached_segment(const wh_triangulation *net, wh_vector point);
