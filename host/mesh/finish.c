/* Checks a mesh that has just been filled, and measures it. */
#include <stdio.h>

#include "base/cancel.h"
#include "mesh/faces.h"

static wh_status check_places(wh_mesh *mesh, wh_error *error) {
  mesh->bounds = wh_box_empty();
  for (int v = 0; v < mesh->vertices; v++) {
    for (int k = 0; k < mesh->ambient; k++) {
      double coordinate = mesh->place[v].at[k];
      if (isnan(coordinate))
        return WH_FAIL(error, WH_BAD_INPUT, "vertex %d has no %c: it is blank or NaN", v + 1,
                       'x' + k);
      if (fabs(coordinate) > WH_MAX_COORDINATE)
        return WH_FAIL(error, WH_BAD_INPUT, "vertex %d has %c = %g, past the limit of %g", v + 1,
                       'x' + k, coordinate, WH_MAX_COORDINATE);
    }
    wh_box_include(&mesh->bounds, mesh->place[v]);
  }
  for (int k = 0; k < 3; k++)
    if (mesh->period.at[k] > 0)
      mesh->bounds.high.at[k] = mesh->bounds.low.at[k] + mesh->period.at[k];
  mesh->diameter = wh_length(wh_minus(mesh->bounds.high, mesh->bounds.low));
  return WH_OK;
}

static wh_status check_sphere(wh_mesh *mesh, wh_error *error) {
  if (mesh->dimension != 2 || mesh->ambient != 3)
    return WH_FAIL(error, WH_BAD_INPUT, "a sphere is made of triangles with three coordinates");
  for (int v = 0; v < mesh->vertices; v++)
    if (fabs(wh_length(mesh->place[v]) - mesh->radius) > 1e-6 * mesh->radius)
      return WH_FAIL(error, WH_BAD_INPUT, "vertex %d is not on the sphere of radius %g", v + 1,
                     mesh->radius);
  mesh->diameter = fmin(mesh->diameter, 2 * mesh->radius);
  return WH_OK;
}

static wh_status refuse_flat(const wh_mesh *mesh, int cell, wh_error *error) {
  static const char *const how[] = {"", "are at one place", "lie on one line", "lie in one plane"};
  char list[64] = "";
  int used = 0;
  for (int i = 0; i <= mesh->dimension; i++)
    used += snprintf(list + used, sizeof list - (size_t)used, "%s%d", i ? ", " : "",
                     wh_mesh_corners(mesh, cell)[i] + 1);
  return WH_FAIL(error, WH_BAD_INPUT,
                 "cell %d is flat: to within rounding, its vertices %s %s. Remove the cell or move "
                 "a vertex.",
                 cell + 1, list, how[mesh->dimension]);
}

static wh_status measure_cells(wh_mesh *mesh, wh_error *error) {
  long double total = 0;
  for (int cell = 0; cell < mesh->cells; cell++) {
    if (cell % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    wh_simplex simplex;
    wh_shape shape;
    wh_mesh_simplex(mesh, cell, &simplex);
    wh_simplex_shape(&simplex, &shape);
    double longest = wh_simplex_longest_edge(&simplex);
    if (wh_simplex_is_flat(&simplex, &shape, longest, 1)) return refuse_flat(mesh, cell, error);
    if (longest > mesh->longest_edge) mesh->longest_edge = longest;
    total += shape.measure;
  }
  mesh->measure = (double)total;
  return WH_OK;
}

static wh_status check_every_vertex_used(const wh_mesh *mesh, wh_error *error) {
  WH_SCOPED bool *used = NULL;
  WH_NEW(used, mesh->vertices);
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int i = 0; i <= mesh->dimension; i++) used[wh_mesh_corners(mesh, cell)[i]] = true;
  for (int v = 0; v < mesh->vertices; v++)
    if (!used[v])
      return WH_FAIL(error, WH_BAD_INPUT,
                     "vertex %d belongs to no cell. Remove it, or add a cell that uses it.", v + 1);
  return WH_OK;
}

wh_status wh_mesh_finish(wh_mesh *mesh, wh_error *error) {
  WH_TRY(check_places(mesh, error));
  if (mesh->radius > 0) WH_TRY(check_sphere(mesh, error));
  WH_TRY(measure_cells(mesh, error));
  WH_TRY(wh_mesh_check_repeats(mesh, error));
  return check_every_vertex_used(mesh, error);
}
