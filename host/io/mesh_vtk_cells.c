#include "io/mesh_vtk_cells.h"

void wh_vtk_cells_clear(wh_vtk_cells *cells) {
  wh_numbers_clear(&cells->corners);
  wh_numbers_clear(&cells->ends);
}

static wh_status add_strip(wh_raw_mesh *raw, const double *corner, size_t count, wh_error *error) {
  for (size_t i = 0; i + 2 < count; i++) {
    double triangle[] = {corner[i + i % 2], corner[i + 1 - i % 2], corner[i + 2]};
    WH_TRY(wh_raw_add_cell(raw, 2, triangle, 3, error));
  }
  return WH_OK;
}

wh_status wh_vtk_add_cell(const wh_scanner *scanner, const wh_vtk_cells *cells, size_t cell,
                          double type, wh_raw_mesh *raw, wh_error *error) {
  /* By type; no corners means any number. */
  static const struct {
    int dimension;
    size_t corners;
  } kinds[] = {{0, 0}, {0, 1}, {0, 0}, {1, 2}, {1, 0}, {2, 3},
               {2, 0}, {2, 0}, {2, 4}, {2, 4}, {3, 4}};
  if (!(type >= 0 && type <= WH_VTK_TETRAHEDRON && type == floor(type)))
    return WH_SCAN_FAIL(scanner,
                        "cell %zu has type %.15g, which is not read. Export linear triangles, "
                        "polygons or tetrahedra, as ParaView's Tetrahedralize does.",
                        cell + 1, type);
  double first = cell ? cells->ends.value[cell - 1] : 0, end = cells->ends.value[cell];
  WH_TRY(wh_scan_check_whole(scanner, end, "a cell's offset", first, (double)cells->corners.count,
                             error));
  size_t count = (size_t)(end - first), wanted = kinds[(int)type].corners;
  if (wanted && count != wanted)
    return WH_SCAN_FAIL(scanner,
                        "cell %zu has %zu vertices, and its type needs %zu. Export the file again.",
                        cell + 1, count, wanted);
  if (count == 0) return WH_OK;
  const double *corner = cells->corners.value + (size_t)first;
  if (type == WH_VTK_STRIP || type == WH_VTK_PIXEL) return add_strip(raw, corner, count, error);
  return wh_raw_add_cell(raw, kinds[(int)type].dimension, corner, count, error);
}

wh_status wh_vtk_scan_types(wh_scanner *scanner, wh_scalar type, const wh_vtk_cells *cells,
                            wh_raw_mesh *raw, wh_error *error) {
  for (size_t cell = 0; cell < cells->ends.count; cell++) {
    double kind = 0;
    WH_TRY(wh_scan_number(scanner, type, &kind, error));
    WH_TRY(wh_vtk_add_cell(scanner, cells, cell, kind, raw, error));
  }
  return WH_OK;
}

wh_status wh_vtk_scan_tuples(wh_scanner *scanner, wh_scalar type, int rows, int components,
                             wh_vertex_column *column, wh_error *error) {
  for (int row = 0; row < rows; row++)
    for (int k = 0; k < components; k++)
      WH_TRY(wh_scan_numbers(scanner, type, 1, &column[k].values, error));
  return WH_OK;
}

void wh_vtk_emit_types(wh_emitter *out) {
  static const int types[] = {0, WH_VTK_LINE, WH_VTK_TRIANGLE, WH_VTK_TETRAHEDRON};
  for (int cell = 0; cell < out->mesh->cells; cell++) {
    wh_emit_number(out, WH_INT32, types[out->mesh->dimension]);
    wh_emit_row_end(out);
  }
}
