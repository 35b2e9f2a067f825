#include "fem/assemble.h"
#include "fem/matrices.h"

static wh_vector velocity_at(const wh_mesh *mesh, const wh_dense *velocity, int cell) {
  if (velocity->rows == 1) return wh_row_vector(velocity, 0);
  if (velocity->rows == mesh->cells) return wh_row_vector(velocity, cell);
  wh_vector total = {{0}};
  for (int i = 0; i <= mesh->dimension; i++)
    total = wh_plus(total, wh_row_vector(velocity, wh_mesh_corners(mesh, cell)[i]));
  return wh_times(1.0 / (mesh->dimension + 1), total);
}

static void advection_element(const wh_mesh *mesh, int cell, const wh_shape *shape,
                              const void *velocity, double element[4][4]) {
  int corners = mesh->dimension + 1;
  wh_vector flow = wh_times(shape->measure / corners, velocity_at(mesh, velocity, cell));
  for (int j = 0; j < corners; j++) {
    double along = wh_dot(flow, shape->gradient[j]);
    for (int i = 0; i < 4; i++) element[i][j] = along;
  }
}

wh_status wh_advection(wh_mesh *mesh, const wh_dense *velocity, wh_sparse **advection,
                       wh_error *error) {
  wh_dense rows = *velocity;
  if (rows.columns == 1 && rows.rows == mesh->ambient) rows = (wh_dense){1, rows.rows, rows.value};
  if (rows.columns != mesh->ambient ||
      (rows.rows != 1 && rows.rows != mesh->cells && rows.rows != mesh->vertices))
    return WH_FAIL(
        error, WH_BAD_INPUT,
        "the velocity is %d x %d, but this mesh takes one vector of length %d, or such a "
        "row for each of its %d cells or %d vertices",
        rows.rows, rows.columns, mesh->ambient, mesh->cells, mesh->vertices);
  return wh_assemble(mesh, advection_element, &rows, advection, error);
}
