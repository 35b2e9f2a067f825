#include "io/mesh_packed.h"

#include <zlib.h>

static int base64_digit(char c) {
  if (c >= 'A' && c <= 'Z') return c - 'A';
  if (c >= 'a' && c <= 'z') return c - 'a' + 26;
  if (wh_is_digit(c)) return c - '0' + 52;
  return c == '+' ? 62 : c == '/' ? 63 : -1;
}

/* Padding may come in the middle, since VTK encodes a header apart from its data. */
static bool decode(wh_packed *source, char *bytes, size_t count) {
  for (size_t made = 0; made < count; source->rest = wh_span_after(source->rest, 1)) {
    if (source->rest.length == 0) return false;
    char c = *source->rest.start;
    int digit = base64_digit(c);
    if (c == '=') source->bit_count = 0;
    if (digit < 0 && !strchr("= \t\r\n", c)) return false;
    if (digit < 0) continue;
    source->bits = source->bits << 6 | (unsigned)digit;
    source->bit_count += 6;
    if (source->bit_count < 8) continue;
    source->bit_count -= 8;
    bytes[made++] = (char)(source->bits >> source->bit_count);
  }
  return true;
}

static wh_status damaged(const wh_packed *source, wh_error *error) {
  return WH_SCAN_FAIL(source->file,
                      "this array's data are cut short or damaged. Copy or export the file again.");
}

wh_status wh_packed_take(wh_packed *source, double count, char **bytes, wh_error *error) {
  if (!(count <= (double)source->rest.length)) return damaged(source, error);
  size_t size = (size_t)count;
  WH_NEW(*bytes, size);
  if (source->base64) return decode(source, *bytes, size) ? WH_OK : damaged(source, error);
  memcpy(*bytes, source->rest.start, size);
  source->rest = wh_span_after(source->rest, size);
  return WH_OK;
}

wh_status wh_packed_inflate(wh_packed *source, double count, char *bytes, size_t size,
                            wh_error *error) {
  WH_SCOPED char *packed = NULL;
  WH_TRY(wh_packed_take(source, count, &packed, error));
  uLongf made = size;
  int result = uncompress((Bytef *)bytes, &made, (const Bytef *)packed, (uLong)count);
  return result == Z_OK && made == size ? WH_OK : damaged(source, error);
}

wh_status wh_packed_spend(const wh_scanner *file, double bytes, double *allowance,
                          wh_error *error) {
  *allowance -= bytes;
  if (*allowance >= 0) return WH_OK;
  return WH_SCAN_FAIL(file,
                      "this array would unpack to %.3g MB, too much for the file's size. If the "
                      "file is sound, export it without compression.",
                      bytes / 1e6);
}

wh_scanner wh_packed_scanner(const wh_scanner *file, const char *bytes, size_t size) {
  return (wh_scanner){file->path,     bytes,
                      bytes,          bytes + size,
                      file->mark,     .container = file->start,
                      .binary = true, .big_endian = file->big_endian};
}
