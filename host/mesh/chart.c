#include "mesh/chart.h"

/* Below this sine, a direction is taken to be normal to a cell. */
#define LEAST_TANGENT 1e-8

static double radians(double degrees) {
  return remainder(degrees, 360) * (M_PI / 180);
}

wh_vector wh_direction(double longitude, double latitude) {
  /* Every longitude names the same pole. */
  double across = fabs(latitude) == 90 ? 0 : cos(radians(latitude));
  double angle = radians(longitude);
  if (angle == -M_PI) angle = M_PI;
  return (wh_vector){{across * cos(angle), across * sin(angle), sin(radians(latitude))}};
}

wh_vector wh_chart_place(const wh_mesh *mesh, double first, double second) {
  if (wh_mesh_chart(mesh) == WH_SPHERE) return wh_times(mesh->radius, wh_direction(first, second));
  wh_vector ring = wh_times(mesh->ring_radius, wh_direction(first, 0));
  if (wh_mesh_chart(mesh) == WH_CYLINDER) return wh_plus(ring, (wh_vector){{0, 0, second}});
  return wh_plus(ring, wh_times(mesh->tube_radius, wh_direction(first, second)));
}

static wh_vector unit(wh_vector vector) {
  return wh_times(1 / wh_length(vector), vector);
}

static wh_vector outward(wh_vector point) {
  return unit((wh_vector){{point.at[0], point.at[1], 0}});
}

/* The cosine and sine of the angle around a torus's tube, as x and z. */
static wh_vector around_tube(const wh_mesh *mesh, wh_vector point) {
  return unit((wh_vector){{hypot(point.at[0], point.at[1]) - mesh->ring_radius, 0, point.at[2]}});
}

static wh_vector flat_midpoint(const wh_mesh *mesh, wh_vector a, wh_vector b) {
  wh_vector middle = wh_times(0.5, wh_plus(a, wh_mesh_unwrap(mesh, b, a)));
  for (int k = 0; k < 3; k++)
    if (middle.at[k] < mesh->bounds.low.at[k]) middle.at[k] += mesh->period.at[k];
  return middle;
}

wh_vector wh_edge_midpoint(const wh_mesh *mesh, wh_vector a, wh_vector b) {
  wh_chart chart = wh_mesh_chart(mesh);
  if (chart == WH_NO_CHART) return flat_midpoint(mesh, a, b);
  if (chart == WH_SPHERE) return wh_times(mesh->radius, unit(wh_plus(a, b)));
  wh_vector offset = {{0, 0, (a.at[2] + b.at[2]) / 2}};
  if (chart == WH_TORUS)
    offset = wh_times(mesh->tube_radius, unit(wh_plus(around_tube(mesh, a), around_tube(mesh, b))));
  wh_vector middle =
      wh_times(mesh->ring_radius + offset.at[0], unit(wh_plus(outward(a), outward(b))));
  middle.at[2] = offset.at[2];
  return middle;
}

static wh_vector direction_in(const wh_mesh *mesh, const wh_simplex *cell) {
  const wh_vector *corner = cell->corner, x_axis = {{1, 0, 0}}, y_axis = {{0, 1, 0}};
  if (mesh->dimension == mesh->ambient) return x_axis;
  wh_vector edge = wh_minus(corner[1], corner[0]);
  if (mesh->dimension == 1) return unit(edge);
  wh_vector normal = unit(wh_cross(edge, wh_minus(corner[2], corner[0])));
  wh_vector centre = wh_plus(wh_plus(corner[0], corner[1]), corner[2]);
  wh_vector east = wh_times(1 / wh_length(centre), (wh_vector){{-centre.at[1], centre.at[0], 0}});
  wh_vector wanted[] = {east, x_axis, y_axis}, tangent = x_axis;
  for (int i = wh_mesh_chart(mesh) == WH_NO_CHART; i < 3; i++) {
    tangent = wh_minus(wanted[i], wh_times(wh_dot(wanted[i], normal), normal));
    if (wh_length(tangent) > LEAST_TANGENT) break;
  }
  return unit(tangent);
}

wh_status wh_chart_directions(const wh_mesh *mesh, wh_dense **directions, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->cells, 3, directions, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_simplex simplex = {0};
    wh_mesh_simplex(mesh, cell, &simplex);
    wh_set_row_vector(*directions, cell, direction_in(mesh, &simplex));
  }
  return WH_OK;
}
