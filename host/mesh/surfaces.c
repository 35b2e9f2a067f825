#include "mesh/surfaces.h"

#include <string.h>

#include "mesh/chart.h"
#include "mesh/subdivide.h"

/* The north pole, two rings of five, and the south pole. */
static wh_status icosahedron(double radius, wh_mesh **mesh, wh_error *error) {
  WH_TRY(wh_mesh_allocate(12, 20, 2, 3, mesh, error));
  wh_mesh *made = *mesh;
  made->radius = radius;
  made->place[0].at[2] = radius;
  made->place[11].at[2] = -radius;
  double latitude = atan(0.5) * (180 / M_PI);
  for (int i = 0; i < 5; i++) {
    int upper = 1 + i, next = 1 + (i + 1) % 5;
    made->place[upper] = wh_chart_place(made, 72 * i, latitude);
    made->place[upper + 5] = wh_chart_place(made, 72 * i + 36, -latitude);
    const int strip[4][3] = {{0, upper, next},
                             {upper, upper + 5, next},
                             {next, upper + 5, next + 5},
                             {11, next + 5, upper + 5}};
    memcpy(wh_mesh_corners(made, 4 * i), strip, sizeof strip);
  }
  return wh_mesh_finish(made, error);
}

wh_status wh_mesh_icosphere(double radius, int subdivisions, wh_mesh **mesh, wh_error *error) {
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(icosahedron(radius, &made, error));
  for (int level = 0; level < subdivisions; level++) {
    WH_OWNED(wh_mesh) *coarse = WH_TAKE(made);
    WH_TRY(wh_mesh_subdivide(coarse, &made, error));
  }
  *mesh = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_mesh_revolved(double ring_radius, double tube_radius, const wh_axis axes[2],
                           wh_mesh **mesh, wh_error *error) {
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_fill_lattice(2, axes, &made, error));
  made->ambient = 3;
  made->period = (wh_vector){{0}};
  made->ring_radius = ring_radius;
  made->tube_radius = tube_radius;
  for (int v = 0; v < made->vertices; v++)
    made->place[v] = wh_chart_place(made, made->place[v].at[0], made->place[v].at[1]);
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}
