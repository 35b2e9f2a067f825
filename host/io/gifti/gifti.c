#include "io/gifti/gifti.h"

#include <errno.h>
#include <float.h>
#include <sys/mman.h>
#include <unistd.h>

#include "io/mesh_packed.h"

/* gifticlib knows only paths, so it is given that of a file in memory. */
typedef struct {
  FILE *stream;
  char path[32];
  gifti_image *image;
} memory_gifti;

#define SCOPED_GIFTI __attribute__((cleanup(close_gifti))) memory_gifti

static wh_status no_room(wh_error *error) {
  return WH_FAIL(error, WH_NO_MEMORY, "there is no room for a GIFTI file: %s", strerror(errno));
}

static FILE *memory_file(void) {
  int descriptor = memfd_create("gifti", MFD_CLOEXEC);
  FILE *stream = descriptor < 0 ? NULL : fdopen(descriptor, "w+");
  if (!stream && descriptor >= 0) close(descriptor);
  return stream;
}

static wh_status open_gifti(memory_gifti *file, wh_error *error) {
  gifti_set_verb(0);
  gifti_set_b64_check(GIFTI_B64_CHECK_SKIP); /* line ends */
  file->stream = memory_file();
  if (!file->stream) return no_room(error);
  (void)snprintf(file->path, sizeof file->path, "/proc/self/fd/%d", fileno(file->stream));
  return WH_OK;
}

static void close_gifti(memory_gifti *file) {
  if (file->image) gifti_free_image(file->image);
  if (file->stream) (void)fclose(file->stream);
}

/* A last dimension of 1 draws a complaint, but is common and harmless. */
static const char *first_fault(const char *log) {
  static const char harmless[] = "** num_dim violation";
  const char *fault = strstr(log, "** ");
  while (fault && strncmp(fault, harmless, strlen(harmless)) == 0) fault = strstr(fault + 1, "** ");
  return fault;
}

/* gifticlib reports faults only on standard error, and often carries on. */
static wh_status read_image(const char *path, memory_gifti *file, wh_error *error) {
  WH_SCOPED char *log = NULL;
  size_t length = 0;
  FILE *stream = open_memstream(&log, &length), *original = stderr;
  if (!stream) return no_room(error);
  stderr = stream;
  file->image = gifti_read_image(file->path, 1);
  stderr = original;
  if (fclose(stream) != 0) return no_room(error);
  const char *fault = first_fault(log);
  if (file->image && !fault) return WH_OK;
  fault = fault ? fault + strlen("** ") : "no image";
  return WH_FAIL(error, WH_BAD_INPUT, "%s is not valid GIFTI (%.*s). Export it again.", path,
                 (int)strcspn(fault, "\n"), fault);
}

/* In the order they are stored. Text is read here: gifticlib misreads a number that straddles two
 * of its buffers. */
static wh_status list_values(const wh_scanner *file, const giiDataArray *array, wh_span text,
                             wh_numbers *values, wh_error *error) {
  wh_scalar type = WH_FLOAT32;
  if (!array->data || !wh_gifti_scalar(array->datatype, &type))
    return WH_SCAN_FAIL(file, "an array has no numbers. Export the file again.");
  size_t count = (size_t)array->nvals;
  wh_scanner numbers = wh_packed_scanner(file, array->data, count * wh_scalar_bytes(type));
  numbers.big_endian = gifti_get_this_endian() == GIFTI_ENDIAN_BIG;
  if (array->encoding == GIFTI_ENCODING_ASCII) numbers = wh_scan_within(file, text);
  return wh_scan_numbers(&numbers, type, count, values, error);
}

/* Appends the array's rows to one list, or each of its columns to its own. */
static wh_status copy_values(const giiDataArray *array, const wh_numbers *values, wh_numbers *rows,
                             wh_vertex_column *column, wh_error *error) {
  size_t height = (size_t)array->dims[0], width = values->count / height;
  for (size_t i = 0; i < height; i++)
    for (size_t k = 0; k < width; k++) {
      size_t at = array->ind_ord == GIFTI_IND_ORD_COL_MAJOR ? i + k * height : i * width + k;
      WH_TRY(wh_numbers_add(rows ? rows : &column[k].values, values->value[at], error));
    }
  return WH_OK;
}

static wh_status take_array(const wh_scanner *file, const giiDataArray *array, wh_span text,
                            wh_numbers *corners, wh_raw_mesh *raw, wh_error *error) {
  WH_SCOPED_NUMBERS values = {0};
  WH_TRY(list_values(file, array, text, &values, error));
  int width = array->num_dim == 2 ? array->dims[1] : 1, first = raw->columns;
  if (array->intent == NIFTI_INTENT_NODE_INDEX)
    return WH_SCAN_FAIL(file, "the data cover only some vertices. Export a value for each.");
  if (array->intent == NIFTI_INTENT_POINTSET || array->intent == NIFTI_INTENT_TRIANGLE) {
    wh_numbers *rows = array->intent == NIFTI_INTENT_POINTSET ? &raw->coordinates : corners;
    if (width == 3 && rows->count == 0) return copy_values(array, &values, rows, NULL, error);
    return WH_SCAN_FAIL(file, "a surface has one array of points and one of triangles, of three "
                              "columns each. Export one surface.");
  }
  const char *name = gifti_get_meta_value(&array->meta, "Name");
  if (!name) name = "value";
  WH_TRY(wh_raw_add_columns(raw, name, strlen(name), width, error));
  return copy_values(array, &values, NULL, raw->column + first, error);
}

wh_status wh_read_gifti(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  SCOPED_GIFTI file = {0};
  WH_SCOPED_NUMBERS corners = {0};
  WH_OWNED(wh_xml) *xml = NULL;
  WH_TRY(wh_xml_parse(scanner, "GIFTI", NULL, &xml, error));
  WH_TRY(wh_gifti_check(scanner, xml, error));
  WH_TRY(open_gifti(&file, error));
  size_t size = (size_t)(scanner->end - scanner->at);
  if (fwrite(scanner->at, 1, size, file.stream) != size || fflush(file.stream))
    return no_room(error);
  WH_TRY(read_image(scanner->path, &file, error));
  for (int i = 0, array = 0; i < xml->count && array < file.image->numDA; i++) {
    const wh_xml_element *data = &xml->element[i];
    if (wh_xml_is(data, "Data"))
      WH_TRY(take_array(scanner, file.image->darray[array++], data->text, &corners, raw, error));
  }
  for (size_t i = 0; i < raw->coordinates.count; i++)
    WH_TRY(wh_scan_check_coordinate(scanner, raw->coordinates.value[i], error));
  for (size_t i = 0; i < corners.count; i++) {
    WH_TRY(wh_scan_check_whole(scanner, corners.value[i], "a vertex number", 0,
                               wh_raw_vertices(raw) - 1, error));
    if (i % 3 == 2) WH_TRY(wh_raw_add_cell(raw, 2, corners.value + i - 2, 3, error));
  }
  return WH_OK;
}

/* Triangles are 32-bit integers, and everything else 32-bit reals. */
static wh_status add_array(gifti_image *image, int intent, int rows, int columns,
                           giiDataArray **array, wh_error *error) {
  if (gifti_add_empty_darray(image, 1)) return no_room(error);
  giiDataArray *made = *array = image->darray[image->numDA - 1];
  gifti_set_DA_defaults(made);
  made->intent = intent;
  made->datatype = intent == NIFTI_INTENT_TRIANGLE ? NIFTI_TYPE_INT32 : NIFTI_TYPE_FLOAT32;
  made->encoding = GIFTI_ENCODING_B64GZ;
  made->num_dim = columns > 1 ? 2 : 1;
  made->dims[0] = rows;
  made->dims[1] = columns > 1 ? columns : 0;
  made->nvals = (long long)rows * columns;
  made->nbyper = 4;
  made->data = wh_allocate((size_t)made->nvals, 4, error);
  return made->data ? WH_OK : WH_NO_MEMORY;
}

static wh_status add_surface(gifti_image *image, const wh_mesh *mesh, wh_error *error) {
  giiDataArray *array = NULL;
  WH_TRY(add_array(image, NIFTI_INTENT_POINTSET, mesh->vertices, 3, &array, error));
  for (int v = 0; v < mesh->vertices; v++)
    for (int k = 0; k < 3; k++) ((float *)array->data)[3 * v + k] = (float)mesh->place[v].at[k];
  if (gifti_add_empty_CS(array)) return no_room(error);
  giiCoordSystem *system = array->coordsys[0];
  system->dataspace = gifti_strdup("NIFTI_XFORM_UNKNOWN");
  system->xformspace = gifti_strdup("NIFTI_XFORM_UNKNOWN");
  for (int k = 0; k < 4; k++) system->xform[k][k] = 1;
  WH_TRY(add_array(image, NIFTI_INTENT_TRIANGLE, mesh->cells, 3, &array, error));
  memcpy(array->data, mesh->corner, (size_t)array->nvals * sizeof(int));
  return WH_OK;
}

static wh_status add_column(gifti_image *image, const wh_mesh_column *column, int rows,
                            wh_error *error) {
  giiDataArray *array = NULL;
  WH_TRY(add_array(image, NIFTI_INTENT_NONE, rows, 1, &array, error));
  for (int v = 0; v < rows; v++) {
    if (isfinite(column->value[v]) && fabs(column->value[v]) > FLT_MAX)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "'%s' is %g at vertex %d, too large for GIFTI. Write .vtu.", column->name,
                     column->value[v], v + 1);
    ((float *)array->data)[v] = (float)column->value[v];
  }
  return gifti_add_to_meta(&array->meta, "Name", column->name, 1) ? no_room(error) : WH_OK;
}

wh_status wh_write_gifti(wh_emitter *out, wh_error *error) {
  SCOPED_GIFTI file = {0};
  WH_TRY(wh_check_single_precision(out->mesh, "Write .vtu or .ply.", error));
  WH_TRY(open_gifti(&file, error));
  file.image = gifti_create_image(0, NIFTI_INTENT_NONE, NIFTI_TYPE_FLOAT32, 0, NULL, 0);
  if (!file.image) return no_room(error);
  WH_TRY(add_surface(file.image, out->mesh, error));
  for (int j = 0; j < out->columns; j++)
    WH_TRY(add_column(file.image, &out->column[j], out->mesh->vertices, error));
  if (gifti_write_image(file.image, file.path, 1)) return no_room(error);
  char block[1 << 14];
  for (size_t got; (got = fread(block, 1, sizeof block, file.stream)) > 0;)
    (void)fwrite(block, 1, got, out->stream);
  return WH_OK;
}
