/* Reading VTK's XML format for unstructured grids. */
#include "io/mesh_packed.h"
#include "io/mesh_vtk_cells.h"
#include "io/mesh_xml.h"

typedef struct {
  wh_scanner *file;
  const wh_xml *xml;
  wh_raw_mesh *raw;
  wh_scalar header_type;
  bool compressed;
  wh_packed appended;
  double allowance;
} reader;

typedef struct {
  wh_scanner numbers;
  wh_scalar type;
  char *bytes;
} array;

static void close_array(array *opened) {
  wh_free(opened->bytes);
}

#define SCOPED_ARRAY __attribute__((cleanup(close_array))) array

static wh_status read_sizes(const reader *vtu, wh_packed *source, double count, wh_numbers *sizes,
                            wh_error *error) {
  WH_SCOPED char *bytes = NULL;
  double size = count * (double)wh_scalar_bytes(vtu->header_type);
  WH_TRY(wh_packed_take(source, size, &bytes, error));
  wh_scanner numbers = wh_packed_scanner(vtu->file, bytes, (size_t)size);
  return wh_scan_numbers(&numbers, vtu->header_type, (size_t)count, sizes, error);
}

/* The header has the count of blocks, their size, the last one's size, and each packed size. */
static wh_status unpack_blocks(reader *vtu, wh_packed *source, double blocks, char **bytes,
                               double *total, wh_error *error) {
  WH_SCOPED_NUMBERS sizes = {0};
  WH_TRY(read_sizes(vtu, source, blocks + 2, &sizes, error));
  double full = sizes.value[0], last = sizes.value[1] > 0 ? sizes.value[1] : full;
  *total = blocks > 0 ? (blocks - 1) * full + last : 0;
  WH_TRY(wh_packed_spend(vtu->file, *total, &vtu->allowance, error));
  WH_NEW(*bytes, *total);
  for (size_t b = 0, done = 0; b + 2 < sizes.count; b++) {
    size_t size = (size_t)(b + 3 < sizes.count ? full : last);
    WH_TRY(wh_packed_inflate(source, sizes.value[b + 2], *bytes + done, size, error));
    done += size;
  }
  return WH_OK;
}

static wh_status unpack(reader *vtu, wh_packed source, array *opened, wh_error *error) {
  WH_SCOPED_NUMBERS first = {0};
  WH_TRY(read_sizes(vtu, &source, 1, &first, error));
  double size = first.value[0];
  if (vtu->compressed) {
    WH_TRY(unpack_blocks(vtu, &source, size, &opened->bytes, &size, error));
  } else {
    WH_TRY(wh_packed_take(&source, size, &opened->bytes, error));
    WH_TRY(wh_packed_spend(vtu->file, size, &vtu->allowance, error));
  }
  opened->numbers = wh_packed_scanner(vtu->file, opened->bytes, (size_t)size);
  return WH_OK;
}

static wh_status open_array(reader *vtu, const wh_xml_element *element, array *opened,
                            wh_error *error) {
  wh_scanner *file = vtu->file;
  file->mark = element->tag.start;
  if (!wh_scalar_named(wh_xml_attribute(element, "type"), &opened->type))
    return WH_SCAN_SURPRISE(file, "an array of numbers", element->tag);
  wh_span format = wh_xml_attribute(element, "format");
  if (wh_word_is(format, "binary"))
    return unpack(vtu, (wh_packed){file, element->text, .base64 = true}, opened, error);
  if (wh_word_is(format, "appended")) {
    wh_packed source = vtu->appended;
    double offset = 0;
    WH_TRY(wh_xml_whole(file, element, "offset", (double)source.rest.length, &offset, error));
    source.rest = wh_span_after(source.rest, (size_t)offset);
    return unpack(vtu, source, opened, error);
  }
  opened->numbers = wh_scan_within(file, element->text);
  return WH_OK;
}

/* The next array of the piece, after element `*at`, that is in the named part. */
static const wh_xml_element *next_array(const wh_xml *xml, int *at, const char *part) {
  while (++*at < xml->count && !wh_xml_is(&xml->element[*at], "Piece")) {
    const wh_xml_element *element = &xml->element[*at];
    if (wh_xml_is(element, "DataArray") && wh_xml_is(&xml->element[element->parent], part))
      return element;
  }
  return NULL;
}

static wh_status open_named(reader *vtu, int piece, const char *part, const char *name,
                            array *opened, wh_error *error) {
  vtu->file->mark = vtu->xml->element[piece].tag.start;
  for (const wh_xml_element *element; (element = next_array(vtu->xml, &piece, part));)
    if (!name || wh_word_is(wh_xml_attribute(element, "Name"), name))
      return open_array(vtu, element, opened, error);
  return WH_SCAN_FAIL(vtu->file, "this piece has no %s. Export the file again.",
                      name ? name : part);
}

static wh_status read_points(reader *vtu, int piece, int count, wh_error *error) {
  SCOPED_ARRAY points = {0};
  WH_TRY(open_named(vtu, piece, "Points", NULL, &points, error));
  for (int v = 0; v < count; v++)
    WH_TRY(wh_scan_vertex(&points.numbers, points.type, vtu->raw, error));
  return wh_scan_expect_end(&points.numbers, error);
}

static wh_status read_cells(reader *vtu, int piece, int count, int points, wh_error *error) {
  SCOPED_ARRAY ends = {0};
  SCOPED_ARRAY corners = {0};
  SCOPED_ARRAY types = {0};
  WH_SCOPED_VTK_CELLS cells = {0};
  WH_TRY(open_named(vtu, piece, "Cells", "offsets", &ends, error));
  WH_TRY(wh_scan_numbers(&ends.numbers, ends.type, (size_t)count, &cells.ends, error));
  WH_TRY(wh_scan_expect_end(&ends.numbers, error));
  double total = cells.ends.value[count - 1];
  WH_TRY(wh_scan_check_whole(&ends.numbers, total, "a cell's offset", 0, INT32_MAX, error));
  WH_TRY(open_named(vtu, piece, "Cells", "connectivity", &corners, error));
  WH_TRY(
      wh_scan_corners(&corners.numbers, corners.type, (int)total, points, &cells.corners, error));
  for (size_t i = 0; i < cells.corners.count; i++)
    cells.corners.value[i] += wh_raw_vertices(vtu->raw) - points;
  WH_TRY(open_named(vtu, piece, "Cells", "types", &types, error));
  return wh_vtk_scan_types(&types.numbers, types.type, &cells, vtu->raw, error);
}

/* Every piece lists the same arrays in the same order. */
static wh_status read_point_data(reader *vtu, int piece, int points, wh_error *error) {
  int first = 0;
  for (const wh_xml_element *element; (element = next_array(vtu->xml, &piece, "PointData"));) {
    SCOPED_ARRAY data = {0};
    double components = 1;
    if (wh_xml_attribute(element, "NumberOfComponents").length > 0)
      WH_TRY(wh_xml_whole(vtu->file, element, "NumberOfComponents", INT16_MAX, &components, error));
    if (components == 0) continue;
    WH_TRY(open_array(vtu, element, &data, error));
    wh_span name = wh_xml_attribute(element, "Name");
    if (first + components > vtu->raw->columns)
      WH_TRY(wh_raw_add_columns(vtu->raw, name.start, name.length, (int)components, error));
    WH_TRY(wh_vtk_scan_tuples(&data.numbers, data.type, points, (int)components,
                              vtu->raw->column + first, error));
    WH_TRY(wh_scan_expect_end(&data.numbers, error));
    first += (int)components;
  }
  return WH_OK;
}

static wh_status read_piece(reader *vtu, int piece, wh_error *error) {
  const wh_xml_element *element = &vtu->xml->element[piece];
  double points = 0, cells = 0;
  WH_TRY(wh_xml_whole(vtu->file, element, "NumberOfPoints", WH_MAX_VERTICES, &points, error));
  WH_TRY(wh_xml_whole(vtu->file, element, "NumberOfCells", WH_MAX_CELLS, &cells, error));
  if (points == 0 && cells == 0) return WH_OK;
  WH_TRY(read_points(vtu, piece, (int)points, error));
  if ((int)cells > 0) WH_TRY(read_cells(vtu, piece, (int)cells, (int)points, error));
  return read_point_data(vtu, piece, (int)points, error);
}

/* Appended data start after an underscore. */
static wh_packed find_appended(const wh_scanner *file, const wh_xml_element *last) {
  const char *after = last->tag.start + last->tag.length;
  const char *mark =
      wh_xml_is(last, "AppendedData") ? memchr(after, '_', (size_t)(file->end - after)) : NULL;
  const char *start = mark ? mark + 1 : file->end;
  return (wh_packed){file,
                     {start, (size_t)(file->end - start)},
                     .base64 = wh_word_is(wh_xml_attribute(last, "encoding"), "base64")};
}

wh_status wh_read_vtu(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  WH_OWNED(wh_xml) *xml = NULL;
  WH_TRY(wh_xml_parse(scanner, "VTKFile", "AppendedData", &xml, error));
  const wh_xml_element *root = xml->element;
  if (!wh_word_is(wh_xml_attribute(root, "type"), "UnstructuredGrid"))
    return WH_SCAN_FAIL(scanner, "this is not an UnstructuredGrid. Export it as one.");
  wh_span compressor = wh_xml_attribute(root, "compressor");
  if (compressor.length > 0 && !wh_word_is(compressor, "vtkZLibDataCompressor"))
    return WH_SCAN_FAIL(scanner, "%s is not read. Export with zlib or no compression.",
                        compressor.start);
  scanner->big_endian = wh_word_is(wh_xml_attribute(root, "byte_order"), "BigEndian");
  bool wide = wh_word_is(wh_xml_attribute(root, "header_type"), "UInt64");
  reader vtu = {scanner,
                xml,
                raw,
                .header_type = wide ? WH_UINT64 : WH_UINT32,
                .compressed = compressor.length > 0,
                .appended = find_appended(scanner, &xml->element[xml->count - 1]),
                .allowance = (double)wh_unpacked_limit((size_t)(scanner->end - scanner->start))};
  for (int i = 0; i < xml->count; i++)
    if (wh_xml_is(&xml->element[i], "Piece")) WH_TRY(read_piece(&vtu, i, error));
  return WH_OK;
}
