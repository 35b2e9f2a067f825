#include "io/mesh_file.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/atomic_file.h"
#include "base/cancel.h"
#include "io/text_file.h"

enum { STRETCH = 1 << 24 };

size_t wh_unpacked_limit(size_t packed) {
  return ((size_t)64 << 20) + 200 * packed;
}

static wh_status cannot_read(const char *path, wh_error *error) {
  return WH_FAIL(error, WH_IO_ERROR, "cannot read %s: %s", path, strerror(errno));
}

/* zlib passes a file that is not gzipped straight through. */
static wh_status unpack(gzFile file, const char *path, char **bytes, size_t *size,
                        wh_error *error) {
  struct stat about;
  if (stat(path, &about) != 0) return cannot_read(path, error);
  size_t room = 0, limit = wh_unpacked_limit((size_t)about.st_size);
  for (int got = 1; got > 0; *size += got > 0 ? (size_t)got : 0) {
    WH_TRY(wh_check_cancelled(error));
    if (*size > limit)
      return WH_FAIL(error, WH_TOO_LARGE,
                     "%s unpacks to over %zu MB, too much for its size. If it is a mesh, unpack it "
                     "with gunzip first.",
                     path, limit >> 20);
    if (*size == room) {
      room = room ? 2 * room : (size_t)about.st_size + 1;
      WH_RESIZE(*bytes, room);
    }
    got = gzread(file, *bytes + *size, room - *size < STRETCH ? room - *size : STRETCH);
  }
  int fault = Z_OK;
  (void)gzerror(file, &fault);
  if (fault == Z_ERRNO) return cannot_read(path, error);
  if (fault == Z_OK) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "%s: the gzip data are cut short or damaged. Copy it again.",
                 path);
}

static wh_status load(const char *path, char **bytes, size_t *size, wh_error *error) {
  gzFile file = gzopen(path, "rbe");
  if (!file) return cannot_read(path, error);
  wh_status status = unpack(file, path, bytes, size, error);
  (void)gzclose(file);
  return status;
}

static wh_status parse(const char *path, wh_mesh_reader *reader, wh_raw_mesh *raw,
                       wh_error *error) {
  WH_SCOPED char *bytes = NULL;
  WH_OWNED(wh_text_file) *file = NULL;
  size_t size = 0;
  WH_TRY(load(path, &bytes, &size, error));
  if (size == 0) return WH_FAIL(error, WH_BAD_INPUT, "%s is empty. Copy or export it again.", path);
  WH_NEW(file, 1);
  wh_text_file_replace(file, WH_TAKE(bytes), size);
  /* 96 bytes are more than the free header of a binary STL file. */
  const char *encoding = wh_wide_encoding(file->text, 96);
  if (encoding) WH_TRY(wh_text_file_decode(path, encoding, file, error));
  wh_span text = file->text;
  wh_scanner scanner = {path, text.start, text.start, text.start + text.length, .mark = text.start};
  for (; wh_span_begins(text, "\xEF\xBB\xBF"); scanner.at += 3) text = wh_span_after(text, 3);
  return reader(&scanner, raw, error);
}

/* Puts the path before a message that lacks it. */
static wh_status about_file(const char *path, wh_status status, wh_error *error) {
  if (status == WH_OK || status == WH_CANCELLED) return status;
  wh_error cause = *error;
  return WH_FAIL(error, status, "%s: %s", path, cause.message);
}

static wh_status check_columns(const wh_raw_mesh *raw, wh_error *error) {
  for (int j = 0; j < raw->columns; j++) {
    size_t wanted = raw->dimension ? raw->coordinates.count / 3 : raw->column->values.count;
    if (raw->column[j].values.count != wanted)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "'%s' has %zu values for %zu vertices. Export the file again.",
                     raw->column[j].name, raw->column[j].values.count, wanted);
  }
  return WH_OK;
}

wh_status wh_mesh_file_read(const char *path, const wh_mesh_format *format, wh_raw_mesh **raw,
                            wh_mesh **mesh, wh_repairs *repairs, wh_error *error) {
  WH_OWNED(wh_raw_mesh) *listed = NULL;
  WH_NEW(listed, 1);
  WH_TRY(parse(path, format->read, listed, error));
  WH_TRY(about_file(path, check_columns(listed, error), error));
  if (listed->dimension > 0)
    WH_TRY(about_file(path, wh_mesh_repair(listed, mesh, repairs, error), error));
  else if (listed->coordinates.count || !listed->columns || !listed->column->values.count)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "%s has %d vertices and no cells. Export it with its faces or elements.", path,
                   wh_raw_vertices(listed));
  *raw = WH_TAKE(listed);
  return WH_OK;
}

static ssize_t write_packed(void *file, const char *bytes, size_t size) {
  return (ssize_t)gzfwrite(bytes, 1, size, file);
}

static wh_status write_gzip(FILE *target, wh_mesh_writer *writer, wh_emitter *out,
                            wh_error *error) {
  int descriptor = dup(fileno(target));
  gzFile packed = descriptor < 0 ? NULL : gzdopen(descriptor, "wb");
  if (!packed && descriptor >= 0) close(descriptor);
  out->stream =
      packed ? fopencookie(packed, "w", (cookie_io_functions_t){.write = write_packed}) : NULL;
  wh_status status = out->stream ? writer(out, error) : WH_OK;
  bool failed = !out->stream || ferror(out->stream);
  if (out->stream) failed |= fclose(out->stream) != 0;
  if (packed) failed |= gzclose(packed) != Z_OK;
  return failed ? WH_FAIL(error, WH_IO_ERROR, "cannot write: %s", strerror(errno)) : status;
}

wh_status wh_mesh_file_write(const char *path, const wh_mesh_format *format, bool gzip,
                             wh_emitter *out, wh_error *error) {
  WH_OWNED(wh_atomic_file) *file = NULL;
  WH_TRY(wh_atomic_file_open(path, &file, error));
  out->stream = file->stream;
  wh_status status =
      gzip ? write_gzip(file->stream, format->write, out, error) : format->write(out, error);
  WH_TRY(about_file(path, status, error));
  WH_TRY(wh_check_cancelled(error));
  return wh_atomic_file_commit(file, error);
}
