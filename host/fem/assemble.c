#include "fem/assemble.h"

#include <string.h>

#include "base/cancel.h"
#include "mesh/pattern.h"

/* wh_sparse_find for an entry known to be there: no branch depends on the data. */
static inline int place_of(const wh_sparse *pattern, int row, int column) {
  int first = pattern->start[column];
  for (int count = pattern->start[column + 1] - first; count > 1; count -= count / 2)
    first += pattern->row[first + count / 2] <= row ? count / 2 : 0;
  return first;
}

wh_status wh_assemble_values(wh_mesh *mesh, wh_element element_of, const void *coefficient,
                             double *values, wh_error *error) {
  WH_TRY(wh_mesh_find_pattern(mesh, error));
  for (int cell = 0; cell < mesh->cells; cell++) {
    if (cell % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    const int *corner = wh_mesh_corners(mesh, cell);
    wh_shape shape;
    double element[4][4];
    wh_mesh_shape(mesh, cell, &shape);
    element_of(mesh, cell, &shape, coefficient, element);
    for (int j = 0; j <= mesh->dimension; j++)
      for (int i = 0; i <= mesh->dimension; i++)
        values[place_of(mesh->pattern, corner[i], corner[j])] += element[i][j];
  }
  return WH_OK;
}

wh_status wh_assemble(wh_mesh *mesh, wh_element element_of, const void *coefficient,
                      wh_sparse **matrix, wh_error *error) {
  WH_OWNED(wh_sparse) *made = NULL;
  WH_TRY(wh_mesh_find_pattern(mesh, error));
  size_t entries = (size_t)wh_sparse_entries(mesh->pattern);
  WH_TRY(wh_sparse_new(mesh->vertices, mesh->vertices, entries, &made, error));
  memcpy(made->start, mesh->pattern->start, ((size_t)mesh->vertices + 1) * sizeof *made->start);
  memcpy(made->row, mesh->pattern->row, entries * sizeof *made->row);
  /* Already zero, but a fresh page that is read before it is written faults twice. */
  memset(made->value, 0, entries * sizeof *made->value);
  WH_TRY(wh_assemble_values(mesh, element_of, coefficient, made->value, error));
  for (int p = 0; p < wh_sparse_entries(made); p++)
    if (!isfinite(made->value[p]))
      return WH_FAIL(
          error, WH_BAD_INPUT,
          "the matrix overflows at vertex %d. Use units that make its coefficient smaller.",
          made->row[p] + 1);
  *matrix = WH_TAKE(made);
  return WH_OK;
}
