#include "io/gifti/gifti.h"
#include "io/mesh_packed.h"

bool wh_gifti_scalar(int datatype, wh_scalar *type) {
  static const int codes[] = {NIFTI_TYPE_INT8,   NIFTI_TYPE_UINT8,  NIFTI_TYPE_INT16,
                              NIFTI_TYPE_UINT16, NIFTI_TYPE_INT32,  NIFTI_TYPE_UINT32,
                              NIFTI_TYPE_INT64,  NIFTI_TYPE_UINT64, NIFTI_TYPE_FLOAT32,
                              NIFTI_TYPE_FLOAT64};
  for (*type = WH_INT8; *type < WH_FLOAT64; ++*type)
    if (codes[*type] == datatype) return true;
  return codes[WH_FLOAT64] == datatype;
}

static wh_status count_values(wh_scanner *file, const wh_xml_element *array, double *count,
                              wh_error *error) {
  double rank = 0, columns = 1;
  WH_TRY(wh_xml_whole(file, array, "Dimensionality", 2, &rank, error));
  WH_TRY(wh_xml_whole(file, array, "Dim0", WH_MAX_CELLS, count, error));
  if (rank == 2) WH_TRY(wh_xml_whole(file, array, "Dim1", WH_MOST_VERTEX_COLUMNS, &columns, error));
  *count *= columns;
  if (*count > 0 && rank > 0) return WH_OK;
  return WH_SCAN_FAIL(file, "this array is empty. Export the file again.");
}

static wh_status check_deflated(wh_packed *source, size_t size, wh_error *error) {
  size_t digits = 0;
  for (size_t i = 0; i < source->rest.length; i++)
    digits += source->rest.start[i] > ' ' && source->rest.start[i] != '=';
  size_t packed = digits * 3 / 4;
  WH_SCOPED char *bytes = NULL;
  WH_NEW(bytes, size);
  return wh_packed_inflate(source, (double)packed, bytes, size, error);
}

static wh_status check_data(wh_scanner *file, const wh_xml_element *array, wh_span text,
                            double *allowance, wh_error *error) {
  double count = 0;
  wh_scalar type = WH_FLOAT32;
  WH_TRY(count_values(file, array, &count, error));
  if (!wh_gifti_scalar(gifti_str2datatype(wh_xml_attribute(array, "DataType").start), &type))
    return WH_SCAN_FAIL(file, "this array's DataType is not a real number. Export it as float32.");
  double size = count * (double)wh_scalar_bytes(type);
  WH_TRY(wh_packed_spend(file, size, allowance, error));
  const char *encoding = wh_xml_attribute(array, "Encoding").start;
  wh_packed source = {file, text, .base64 = true};
  WH_SCOPED char *bytes = NULL;
  if (wh_xml_attribute(array, "ExternalFileName").length > 0) encoding = "";
  if (!strcmp(encoding, "GZipBase64Binary")) return check_deflated(&source, (size_t)size, error);
  if (!strcmp(encoding, "Base64Binary")) return wh_packed_take(&source, size, &bytes, error);
  if (strcmp(encoding, "ASCII") != 0)
    return WH_SCAN_FAIL(file, "this array's data are in another file or an unknown encoding. "
                              "Export them as GZipBase64Binary.");
  wh_scanner numbers = wh_scan_within(file, text);
  WH_TRY(wh_scan_skip(&numbers, type, (size_t)count, error));
  return wh_scan_expect_end(&numbers, error);
}

/* gifticlib fills the latest array, matrix or pair without asking where an element stands. */
static bool is_in_place(const wh_xml *xml, const wh_xml_element *element) {
  static const char *const parents[][2] = {{"MetaData", "GIFTI DataArray"},
                                           {"MD", "MetaData"},
                                           {"Name", "MD"},
                                           {"Value", "MD"},
                                           {"LabelTable", "GIFTI"},
                                           {"Label", "LabelTable"},
                                           {"DataArray", "GIFTI"},
                                           {"Data", "DataArray"},
                                           {"CoordinateSystemTransformMatrix", "DataArray"},
                                           {"DataSpace", "CoordinateSystemTransformMatrix"},
                                           {"TransformedSpace", "CoordinateSystemTransformMatrix"},
                                           {"MatrixData", "CoordinateSystemTransformMatrix"}};
  const char *parent = xml->element[element->parent].strings;
  for (size_t i = 0; i < sizeof parents / sizeof *parents; i++)
    if (wh_xml_is(element, parents[i][0]))
      return wh_word_among((wh_span){parent, strlen(parent)}, parents[i][1]);
  return false;
}

wh_status wh_gifti_check(wh_scanner *scanner, const wh_xml *xml, wh_error *error) {
  double allowance = (double)wh_unpacked_limit((size_t)(scanner->end - scanner->start)), listed = 0;
  int arrays = 0, filled = 0;
  for (int i = 1; i < xml->count; i++) {
    const wh_xml_element *element = &xml->element[i];
    scanner->mark = element->tag.start;
    arrays += wh_xml_is(element, "DataArray");
    bool is_data = wh_xml_is(element, "Data");
    if (!is_in_place(xml, element) || (is_data && ++filled != arrays))
      return WH_SCAN_SURPRISE(scanner, "an element that GIFTI has here", element->tag);
    if (is_data)
      WH_TRY(check_data(scanner, &xml->element[element->parent], element->text, &allowance, error));
  }
  WH_TRY(wh_xml_whole(scanner, xml->element, "NumberOfDataArrays", INT32_MAX, &listed, error));
  if (listed == arrays && filled == arrays) return WH_OK;
  return WH_SCAN_FAIL(scanner,
                      "%.0f arrays are announced, and %d have data. Export the file again.", listed,
                      filled);
}
