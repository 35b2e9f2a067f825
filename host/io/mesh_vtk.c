/* VTK's legacy format. Keywords and counts are text, and binary numbers start on the next line. */
#include <ctype.h>
#include <stdlib.h>

#include "io/mesh_vtk_cells.h"

typedef struct {
  wh_scanner *scanner;
  wh_raw_mesh *raw;
  int rows;       /* of the attributes that follow */
  bool of_points; /* whether they belong to the points */
} reader;

static wh_status read_header(wh_scanner *scanner, wh_error *error) {
  WH_TRY(wh_scan_expect(scanner, "#", error));
  WH_TRY(wh_scan_expect(scanner, "vtk", error));
  wh_scan_line(scanner);
  wh_scan_line(scanner);
  wh_span form = wh_scan_word(scanner);
  if (!wh_word_among(form, "ASCII BINARY"))
    return WH_SCAN_SURPRISE(scanner, "ASCII or BINARY", form);
  WH_TRY(wh_scan_expect(scanner, "DATASET", error));
  wh_span kind = wh_scan_word(scanner);
  if (!wh_word_among(kind, "POLYDATA UNSTRUCTURED_GRID"))
    return WH_SCAN_SURPRISE(scanner, "POLYDATA or UNSTRUCTURED_GRID", kind);
  scanner->binary = wh_word_is(form, "BINARY");
  scanner->big_endian = true;
  return WH_OK;
}

static void reach_numbers(wh_scanner *scanner) {
  if (scanner->binary) wh_scan_line(scanner);
}

/* It follows an array, and ends at an empty line. */
static void skip_metadata(wh_scanner *scanner) {
  if (!wh_scan_accept(scanner, "METADATA")) return;
  do wh_scan_line(scanner);
  while (wh_scan_word_in_line(scanner).length > 0);
}

static wh_status read_points(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  int count = 0;
  wh_scalar type = WH_FLOAT32;
  WH_TRY(wh_scan_text_count(scanner, &count, error));
  WH_TRY(wh_scan_type(scanner, &type, error));
  reach_numbers(scanner);
  for (int v = 0; v < count; v++) WH_TRY(wh_scan_vertex(scanner, type, raw, error));
  return WH_OK;
}

/* Version 5. */
static wh_status read_offset_cells(const reader *vtk, int offsets, int corners, wh_vtk_cells *cells,
                                   wh_error *error) {
  wh_scanner *scanner = vtk->scanner;
  wh_scalar type = WH_INT64;
  WH_TRY(wh_scan_type(scanner, &type, error));
  reach_numbers(scanner);
  if (offsets > 0) WH_TRY(wh_scan_skip(scanner, type, 1, error));
  if (offsets > 0) WH_TRY(wh_scan_numbers(scanner, type, (size_t)offsets - 1, &cells->ends, error));
  skip_metadata(scanner);
  WH_TRY(wh_scan_expect(scanner, "CONNECTIVITY", error));
  WH_TRY(wh_scan_type(scanner, &type, error));
  reach_numbers(scanner);
  return wh_scan_corners(scanner, type, corners, wh_raw_vertices(vtk->raw), &cells->corners, error);
}

static wh_status read_cell_list(const reader *vtk, wh_vtk_cells *cells, wh_error *error) {
  wh_scanner *scanner = vtk->scanner;
  int count = 0, size = 0;
  WH_TRY(wh_scan_text_count(scanner, &count, error));
  WH_TRY(wh_scan_text_count(scanner, &size, error));
  if (wh_scan_accept(scanner, "OFFSETS")) return read_offset_cells(vtk, count, size, cells, error);
  reach_numbers(scanner);
  WH_SCOPED_NUMBERS corners = {0};
  for (int cell = 0; cell < count; cell++) {
    WH_TRY(wh_scan_count(scanner, WH_INT32, &size, error));
    WH_TRY(wh_scan_corners(scanner, WH_INT32, size, wh_raw_vertices(vtk->raw), &corners, error));
    for (size_t i = 0; i < corners.count; i++)
      WH_TRY(wh_numbers_add(&cells->corners, corners.value[i], error));
    WH_TRY(wh_numbers_add(&cells->ends, (double)cells->corners.count, error));
  }
  return WH_OK;
}

/* A type of zero means that CELL_TYPES follows. */
static wh_status read_cells(const reader *vtk, int type, wh_error *error) {
  wh_scanner *scanner = vtk->scanner;
  WH_SCOPED_VTK_CELLS cells = {0};
  WH_TRY(read_cell_list(vtk, &cells, error));
  for (size_t cell = 0; type && cell < cells.ends.count; cell++)
    WH_TRY(wh_vtk_add_cell(scanner, &cells, cell, type, vtk->raw, error));
  if (type) return WH_OK;
  int count = 0;
  skip_metadata(scanner);
  WH_TRY(wh_scan_expect(scanner, "CELL_TYPES", error));
  WH_TRY(wh_scan_text_count(scanner, &count, error));
  if ((size_t)count != cells.ends.count)
    return WH_SCAN_FAIL(scanner, "there are %d types for %zu cells. Export the file again.", count,
                        cells.ends.count);
  reach_numbers(scanner);
  return wh_vtk_scan_types(scanner, WH_INT32, &cells, vtk->raw, error);
}

/* Names spell a space as %20. */
static size_t unescape(wh_span name, char text[WH_COLUMN_NAME_ROOM]) {
  size_t length = 0;
  for (size_t i = 0; i < name.length && length < WH_COLUMN_NAME_ROOM; i++) {
    const unsigned char *at = (const unsigned char *)name.start + i;
    bool escaped = *at == '%' && i + 2 < name.length && isxdigit(at[1]) && isxdigit(at[2]);
    text[length++] =
        (char)(escaped ? strtol((char[]){(char)at[1], (char)at[2], 0}, NULL, 16) : *at);
    if (escaped) i += 2;
  }
  return length;
}

static wh_status read_array(const reader *vtk, wh_span name, wh_scalar type, int rows,
                            int components, wh_error *error) {
  reach_numbers(vtk->scanner);
  if (!vtk->of_points || rows != vtk->rows || components == 0)
    return wh_scan_skip(vtk->scanner, type, (size_t)rows * (size_t)components, error);
  char text[WH_COLUMN_NAME_ROOM];
  int first = vtk->raw->columns;
  WH_TRY(wh_raw_add_columns(vtk->raw, text, unescape(name, text), components, error));
  return wh_vtk_scan_tuples(vtk->scanner, type, rows, components, vtk->raw->column + first, error);
}

static wh_status read_field(const reader *vtk, wh_error *error) {
  wh_scanner *scanner = vtk->scanner;
  int arrays = 0;
  wh_scan_word(scanner);
  WH_TRY(wh_scan_text_count(scanner, &arrays, error));
  for (int i = 0; i < arrays; i++) {
    wh_span name = wh_scan_word(scanner);
    int components = 0, rows = 0;
    wh_scalar type = WH_FLOAT32;
    WH_TRY(wh_scan_text_count(scanner, &components, error));
    WH_TRY(wh_scan_text_count(scanner, &rows, error));
    WH_TRY(wh_scan_type(scanner, &type, error));
    WH_TRY(read_array(vtk, name, type, rows, components, error));
    skip_metadata(scanner);
  }
  return WH_OK;
}

static wh_status read_attribute(const reader *vtk, wh_span keyword, wh_error *error) {
  wh_scanner *scanner = vtk->scanner;
  int components = wh_word_among(keyword, "VECTORS NORMALS") ? 3
                   : wh_word_is(keyword, "TENSORS")          ? 9
                   : wh_word_is(keyword, "TENSORS6")         ? 6
                                                             : 1;
  wh_span name = wh_scan_word(scanner);
  wh_scalar type = WH_UINT8;
  if (wh_word_among(keyword, "TEXTURE_COORDINATES COLOR_SCALARS LOOKUP_TABLE"))
    WH_TRY(wh_scan_text_count(scanner, &components, error));
  if (wh_word_is(keyword, "LOOKUP_TABLE")) {
    reach_numbers(scanner);
    return wh_scan_skip(scanner, type, 4 * (size_t)components, error);
  }
  if (!wh_word_is(keyword, "COLOR_SCALARS")) WH_TRY(wh_scan_type(scanner, &type, error));
  if (wh_word_is(keyword, "SCALARS")) {
    wh_scanner ahead = *scanner;
    wh_span next = wh_scan_word_in_line(&ahead);
    if (next.length > 0 && wh_is_digit(*next.start))
      WH_TRY(wh_scan_text_count(scanner, &components, error));
    if (wh_scan_accept(scanner, "LOOKUP_TABLE")) wh_scan_word(scanner);
  }
  return read_array(vtk, name, type, vtk->rows, components, error);
}

static wh_status read_part(reader *vtk, wh_span keyword, wh_error *error) {
  if (wh_word_is(keyword, "POINTS")) return read_points(vtk->scanner, vtk->raw, error);
  if (wh_word_is(keyword, "CELLS")) return read_cells(vtk, 0, error);
  if (wh_word_is(keyword, "VERTICES")) return read_cells(vtk, WH_VTK_POINTS, error);
  if (wh_word_is(keyword, "LINES")) return read_cells(vtk, WH_VTK_LINES, error);
  if (wh_word_is(keyword, "POLYGONS")) return read_cells(vtk, WH_VTK_POLYGON, error);
  if (wh_word_is(keyword, "TRIANGLE_STRIPS")) return read_cells(vtk, WH_VTK_STRIP, error);
  if (wh_word_is(keyword, "FIELD")) return read_field(vtk, error);
  if (wh_word_among(keyword, "SCALARS VECTORS NORMALS TENSORS TENSORS6 TEXTURE_COORDINATES "
                             "COLOR_SCALARS LOOKUP_TABLE GLOBAL_IDS PEDIGREE_IDS"))
    return read_attribute(vtk, keyword, error);
  if (!wh_word_among(keyword, "POINT_DATA CELL_DATA"))
    return WH_SCAN_SURPRISE(vtk->scanner, "a VTK keyword such as POINTS", keyword);
  vtk->of_points = wh_word_is(keyword, "POINT_DATA");
  return wh_scan_text_count(vtk->scanner, &vtk->rows, error);
}

wh_status wh_read_vtk(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  WH_TRY(read_header(scanner, error));
  reader vtk = {scanner, raw, 0, false};
  for (wh_span keyword; (keyword = wh_scan_word(scanner)).length > 0; skip_metadata(scanner))
    WH_TRY(read_part(&vtk, keyword, error));
  return WH_OK;
}

static void write_scalars(wh_emitter *out, int column) {
  wh_emit_text(out, "SCALARS ");
  for (const unsigned char *c = (const unsigned char *)out->column[column].name; *c; c++)
    wh_emit_text(out, *c <= ' ' || *c > '~' || *c == '%' ? "%%%02X" : "%c", *c);
  wh_emit_text(out, " double 1\nLOOKUP_TABLE default\n");
  wh_emit_column(out, column);
  wh_emit_block_end(out);
}

wh_status wh_write_vtk(wh_emitter *out, wh_error *error) {
  (void)error;
  const wh_mesh *mesh = out->mesh;
  out->big_endian = true;
  wh_emit_text(out, "# vtk DataFile Version 4.2\nwhittle mesh\n%s\nDATASET UNSTRUCTURED_GRID\n",
               out->binary ? "BINARY" : "ASCII");
  wh_emit_text(out, "POINTS %d double\n", mesh->vertices);
  wh_emit_vertices(out);
  wh_emit_block_end(out);
  wh_emit_text(out, "CELLS %d %d\n", mesh->cells, mesh->cells * (mesh->dimension + 2));
  wh_emit_cells(out, true);
  wh_emit_block_end(out);
  wh_emit_text(out, "CELL_TYPES %d\n", mesh->cells);
  wh_vtk_emit_types(out);
  wh_emit_block_end(out);
  if (out->columns > 0) wh_emit_text(out, "POINT_DATA %d\n", mesh->vertices);
  for (int j = 0; j < out->columns; j++) write_scalars(out, j);
  return WH_OK;
}
