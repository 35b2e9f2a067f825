/* Writing VTK's XML format: arrays as text in place, or as raw bytes at the end. */
#include "io/mesh_vtk_cells.h"

/* The arrays, in order. Columns follow. */
enum { POINTS, CONNECTIVITY, OFFSETS, TYPES, COLUMNS };

static size_t array_bytes(const wh_mesh *mesh, int array) {
  if (array == POINTS || array >= COLUMNS)
    return (array == POINTS ? 3 : 1) * sizeof(double) * (size_t)mesh->vertices;
  return (array == CONNECTIVITY ? mesh->dimension + 1 : 1) * sizeof(int32_t) * (size_t)mesh->cells;
}

static void write_numbers(wh_emitter *out, int array) {
  if (array == POINTS) wh_emit_vertices(out);
  if (array == CONNECTIVITY) wh_emit_cells(out, false);
  if (array == TYPES) wh_vtk_emit_types(out);
  if (array >= COLUMNS) wh_emit_column(out, array - COLUMNS);
  for (int cell = 1; array == OFFSETS && cell <= out->mesh->cells; cell++) {
    wh_emit_number(out, WH_INT32, cell * (out->mesh->dimension + 1));
    wh_emit_row_end(out);
  }
}

static void write_element(wh_emitter *out, int array, size_t *offset) {
  static const char *const names[] = {"Points", "connectivity", "offsets", "types"};
  wh_emit_text(out, "<DataArray type=\"%s\" Name=\"",
               array == POINTS || array >= COLUMNS ? "Float64" : "Int32");
  for (const char *c = array < COLUMNS ? names[array] : out->column[array - COLUMNS].name; *c; c++)
    wh_emit_text(out, strchr("<>&\"", *c) ? "&#%d;" : "%c", *c);
  wh_emit_text(out, "\"%s format=", array == POINTS ? " NumberOfComponents=\"3\"" : "");
  if (out->binary) {
    wh_emit_text(out, "\"appended\" offset=\"%zu\"/>\n", *offset);
    *offset += sizeof(uint64_t) + array_bytes(out->mesh, array);
    return;
  }
  wh_emit_text(out, "\"ascii\">\n");
  write_numbers(out, array);
  wh_emit_text(out, "</DataArray>\n");
}

static void write_part(wh_emitter *out, const char *part, int first, int end, size_t *offset) {
  wh_emit_text(out, "<%s>\n", part);
  for (int array = first; array < end; array++) write_element(out, array, offset);
  wh_emit_text(out, "</%s>\n", part);
}

wh_status wh_write_vtu(wh_emitter *out, wh_error *error) {
  (void)error;
  wh_emit_text(out,
               "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" "
               "byte_order=\"LittleEndian\" header_type=\"UInt64\">\n<UnstructuredGrid>\n"
               "<Piece NumberOfPoints=\"%d\" NumberOfCells=\"%d\">\n",
               out->mesh->vertices, out->mesh->cells);
  size_t offset = 0;
  write_part(out, "Points", POINTS, CONNECTIVITY, &offset);
  write_part(out, "Cells", CONNECTIVITY, COLUMNS, &offset);
  write_part(out, "PointData", COLUMNS, COLUMNS + out->columns, &offset);
  wh_emit_text(out, "</Piece>\n</UnstructuredGrid>\n");
  if (out->binary) {
    wh_emit_text(out, "<AppendedData encoding=\"raw\">\n_");
    for (int array = 0; array < COLUMNS + out->columns; array++) {
      wh_emit_number(out, WH_UINT64, (double)array_bytes(out->mesh, array));
      write_numbers(out, array);
    }
    wh_emit_text(out, "\n</AppendedData>\n");
  }
  wh_emit_text(out, "</VTKFile>\n");
  return WH_OK;
}
