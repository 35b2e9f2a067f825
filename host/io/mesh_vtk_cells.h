/* What VTK's legacy and XML formats share. */
#pragma once

#include "io/mesh_file.h"

enum {
  WH_VTK_POINTS = 2,
  WH_VTK_LINE = 3,
  WH_VTK_LINES = 4,
  WH_VTK_TRIANGLE = 5,
  WH_VTK_STRIP = 6,
  WH_VTK_POLYGON = 7,
  WH_VTK_PIXEL = 8,
  WH_VTK_QUAD = 9,
  WH_VTK_TETRAHEDRON = 10,
};

/* Cell i has the corners from ends[i - 1] up to ends[i]. */
typedef struct {
  wh_numbers corners, ends;
} wh_vtk_cells;

void wh_vtk_cells_clear(wh_vtk_cells *cells);
#define WH_SCOPED_VTK_CELLS __attribute__((cleanup(wh_vtk_cells_clear))) wh_vtk_cells

/* Errors point at the scanner's mark. */
wh_status wh_vtk_add_cell(const wh_scanner *scanner, const wh_vtk_cells *cells, size_t cell,
                          double type, wh_raw_mesh *raw, wh_error *error);
/* Adds every cell, taking the types from the scanner. */
wh_status wh_vtk_scan_types(wh_scanner *scanner, wh_scalar type, const wh_vtk_cells *cells,
                            wh_raw_mesh *raw, wh_error *error);
/* Appends `rows` tuples to as many columns as they have components. */
wh_status wh_vtk_scan_tuples(wh_scanner *scanner, wh_scalar type, int rows, int components,
                             wh_vertex_column *column, wh_error *error);
void wh_vtk_emit_types(wh_emitter *out);
