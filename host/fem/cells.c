#include "fem/cells.h"

enum { MEAN = -1 };

static wh_status corner_weights(const wh_mesh *mesh, int axis, wh_sparse **matrix,
                                wh_error *error) {
  int corners = mesh->dimension + 1;
  size_t entries = (size_t)mesh->cells * (size_t)corners;
  WH_SCOPED int *row = NULL;
  WH_SCOPED double *value = NULL;
  WH_NEW(row, entries);
  WH_NEW(value, entries);
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    for (int i = 0; i < corners; i++) {
      size_t entry = (size_t)cell * (size_t)corners + (size_t)i;
      row[entry] = cell;
      value[entry] = axis == MEAN ? 1.0 / corners : shape.gradient[i].at[axis];
    }
  }
  return wh_sparse_from_triplets(mesh->cells, mesh->vertices, entries, row, mesh->corner, value,
                                 matrix, error);
}

wh_status wh_cell_means(const wh_mesh *mesh, wh_sparse **means, wh_error *error) {
  return corner_weights(mesh, MEAN, means, error);
}

wh_status wh_cell_derivatives(const wh_mesh *mesh, int axis, wh_sparse **derivatives,
                              wh_error *error) {
  return corner_weights(mesh, axis, derivatives, error);
}

wh_status wh_cell_longest_edges(const wh_mesh *mesh, wh_dense **lengths, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->cells, 1, lengths, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_simplex simplex;
    wh_mesh_simplex(mesh, cell, &simplex);
    (*lengths)->value[cell] = wh_simplex_longest_edge(&simplex);
  }
  return WH_OK;
}

wh_status wh_cell_measures(const wh_mesh *mesh, wh_dense **measures, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->cells, 1, measures, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    (*measures)->value[cell] = shape.measure;
  }
  return WH_OK;
}

wh_status wh_cell_centres(const wh_mesh *mesh, wh_dense **centres, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->cells, mesh->ambient, centres, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_simplex simplex;
    wh_mesh_simplex(mesh, cell, &simplex);
    wh_vector sum = {{0}};
    for (int i = 0; i < simplex.corners; i++) sum = wh_plus(sum, simplex.corner[i]);
    wh_set_row_vector(*centres, cell, wh_times(1.0 / simplex.corners, sum));
  }
  return WH_OK;
}

wh_status wh_cell_orientations(const wh_mesh *mesh, wh_dense **orientations, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->cells, 3, orientations, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    wh_vector along =
        mesh->dimension == 1 ? shape.gradient[1] : wh_cross(shape.gradient[1], shape.gradient[2]);
    wh_set_row_vector(*orientations, cell, wh_times(1 / wh_length(along), along));
  }
  return WH_OK;
}
