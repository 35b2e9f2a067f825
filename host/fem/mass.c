#include "fem/assemble.h"
#include "fem/matrices.h"

wh_status wh_lumped_mass(const wh_mesh *mesh, wh_dense **mass, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->vertices, 1, mass, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    double share = shape.measure / (mesh->dimension + 1);
    for (int i = 0; i <= mesh->dimension; i++)
      (*mass)->value[wh_mesh_corners(mesh, cell)[i]] += share;
  }
  return WH_OK;
}

static void mass_element(const wh_mesh *mesh, int cell, const wh_shape *shape,
                         const void *coefficient, double element[4][4]) {
  (void)cell, (void)coefficient;
  int corners = mesh->dimension + 1;
  double share = shape->measure / (corners * (corners + 1));
  for (int i = 0; i < corners; i++)
    for (int j = 0; j < corners; j++) element[i][j] = i == j ? 2 * share : share;
}

wh_status wh_consistent_mass(wh_mesh *mesh, wh_sparse **mass, wh_error *error) {
  return wh_assemble(mesh, mass_element, NULL, mass, error);
}
