/* Two coordinates that name a place on a sphere, a cylinder or a torus, each about the z axis:
 * longitude and latitude; the angle and z; the angles around the axis and around the tube, which is
 * 0 on the outer equator and 90 on top. Angles are in degrees. */
#pragma once

#include "mesh/mesh.h"

typedef enum { WH_NO_CHART, WH_SPHERE, WH_CYLINDER, WH_TORUS } wh_chart;

static inline wh_chart wh_mesh_chart(const wh_mesh *mesh) {
  if (mesh->radius > 0) return WH_SPHERE;
  return mesh->tube_radius > 0 ? WH_TORUS : mesh->ring_radius > 0 ? WH_CYLINDER : WH_NO_CHART;
}

/* Rounds to 1e-10 of a degree, a hundredth of a millimetre on the Earth. */
static inline double wh_round_degrees(double degrees) {
  return round(degrees * 1e10) / 1e10;
}

/* One number, above -180 and up to 180, for every spelling of a longitude. */
static inline double wh_longitude(double degrees) {
  double longitude = wh_round_degrees(remainder(degrees, 360));
  return longitude == -180 ? 180 : longitude;
}

/* The unit vector at a longitude and a latitude. */
wh_vector wh_direction(double longitude, double latitude);
/* The place with these coordinates. The mesh must have a chart. */
wh_vector wh_chart_place(const wh_mesh *mesh, double first, double second);
/* Halfway along an edge: on the chart's surface, and within the period. */
wh_vector wh_edge_midpoint(const wh_mesh *mesh, wh_vector a, wh_vector b);
/* Cells x 3: the unit vector in each cell along which the first coordinate grows. With no chart,
 * and in a cell centred on a pole, that coordinate is x; or y, in a cell that faces along x. */
wh_status wh_chart_directions(const wh_mesh *mesh, wh_dense **directions, wh_error *error);
