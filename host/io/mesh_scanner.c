#include "io/mesh_scanner.h"

#include <limits.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <strings.h>

#include "io/number_text.h"
#include "io/text_file.h"

static const struct {
  size_t bytes;
  const char *names;
} scalars[] = {
    [WH_INT8] = {1, "int8 char signed_char vtktypeint8"},
    [WH_UINT8] = {1, "uint8 uchar unsigned_char vtktypeuint8"},
    [WH_INT16] = {2, "int16 short vtktypeint16"},
    [WH_UINT16] = {2, "uint16 ushort unsigned_short vtktypeuint16"},
    [WH_INT32] = {4, "int32 int vtkidtype vtktypeint32"},
    [WH_UINT32] = {4, "uint32 uint unsigned_int vtktypeuint32"},
    [WH_INT64] = {8, "int64 long vtktypeint64"},
    [WH_UINT64] = {8, "uint64 unsigned_long vtktypeuint64"},
    [WH_FLOAT32] = {4, "float32 float"},
    [WH_FLOAT64] = {8, "float64 double"},
};

size_t wh_scalar_bytes(wh_scalar type) {
  return scalars[type].bytes;
}

bool wh_scalar_named(wh_span name, wh_scalar *type) {
  for (*type = WH_INT8; *type < WH_FLOAT64; ++*type)
    if (wh_word_among(name, scalars[*type].names)) return true;
  return wh_word_among(name, scalars[WH_FLOAT64].names);
}

void wh_scan_describe(const wh_scanner *scanner, wh_error *error, const char *format, ...) {
  char cause[512];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  for (char *c = cause; *c; c++)
    if (*c < ' ' || *c > '~') *c = '?';
  const char *start = scanner->container ? scanner->container : scanner->start;
  wh_span before = {start, (size_t)(scanner->mark - start)};
  bool by_byte = scanner->binary && !scanner->container;
  wh_describe(error, "%s, %s %zu: %s", scanner->path, by_byte ? "byte" : "line",
              1 + (by_byte ? before.length : wh_count_line_ends(before)), cause);
}

static const char *cure_for(wh_span found) {
  if (memmem(found.start, found.length, "\xC2\xA0", 2))
    return "Replace its no-break spaces with spaces.";
  if (memchr(found.start, ',', found.length))
    return "Write decimal points, and put spaces between numbers.";
  return "Check that the extension fits the file, or export it again.";
}

void wh_scan_describe_surprise(const wh_scanner *scanner, const char *wanted, wh_span found,
                               wh_error *error) {
  if (found.length > 0)
    wh_scan_describe(scanner, error, "expected %s, not '%.*s'. %s", wanted, wh_span_shown(found),
                     found.start, cure_for(found));
  else if (scanner->at < scanner->end)
    wh_scan_describe(scanner, error, "the line ends before %s. Complete it.", wanted);
  else
    wh_scan_describe(scanner, error,
                     "the %s ends before %s. It was cut short: copy or export it again.",
                     scanner->container ? "array" : "file", wanted);
}

bool wh_word_is(wh_span word, const char *text) {
  return word.length == strlen(text) && strncasecmp(word.start, text, word.length) == 0;
}

bool wh_word_among(wh_span word, const char *texts) {
  for (size_t length = 0; *texts; texts += length + (texts[length] == ' ')) {
    length = strcspn(texts, " ");
    if (length == word.length && strncasecmp(word.start, texts, length) == 0) return true;
  }
  return false;
}

wh_scanner wh_scan_within(const wh_scanner *file, wh_span part) {
  wh_scanner scanner = *file;
  scanner.at = part.start;
  scanner.end = part.start + part.length;
  return scanner;
}

static bool ends_line(char c) {
  return c == '\n' || c == '\r';
}

/* DOS programs end a file with Ctrl-Z. */
static bool is_blank(char c) {
  return c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == 0x1A;
}

static void reach_line_end(wh_scanner *scanner) {
  while (scanner->at < scanner->end && !ends_line(*scanner->at)) scanner->at++;
}

wh_span wh_scan_line(wh_scanner *scanner) {
  const char *start = scanner->at;
  reach_line_end(scanner);
  wh_span line = {start, (size_t)(scanner->at - start)};
  if (scanner->at == scanner->end) return line;
  if (*scanner->at++ == '\r' && scanner->at < scanner->end && *scanner->at == '\n') scanner->at++;
  return line;
}

wh_span wh_scan_word_in_line(wh_scanner *scanner) {
  const char *at = scanner->at, *end = scanner->end;
  for (;;) {
    while (at < end && is_blank(*at)) at++;
    if (!scanner->comments || end - at < 2 || *at != '\\' || !ends_line(at[1])) break;
    scanner->at = at;
    wh_scan_line(scanner);
    at = scanner->at;
  }
  const char *start = at;
  while (at < end && !is_blank(*at) && !ends_line(*at) && !(*at == '#' && scanner->comments)) at++;
  if (!scanner->container) scanner->mark = start;
  scanner->at = at;
  if (at == start) reach_line_end(scanner);
  return (wh_span){start, (size_t)(at - start)};
}

wh_span wh_scan_word(wh_scanner *scanner) {
  for (;; scanner->at++) {
    wh_span word = wh_scan_word_in_line(scanner);
    if (word.length > 0 || scanner->at == scanner->end) return word;
  }
}

bool wh_scan_accept(wh_scanner *scanner, const char *text) {
  wh_scanner ahead = *scanner;
  if (!wh_word_is(wh_scan_word(&ahead), text)) return false;
  *scanner = ahead;
  return true;
}

wh_status wh_scan_expect(wh_scanner *scanner, const char *text, wh_error *error) {
  wh_span word = wh_scan_word(scanner);
  return wh_word_is(word, text) ? WH_OK : WH_SCAN_SURPRISE(scanner, text, word);
}

wh_status wh_scan_type(wh_scanner *scanner, wh_scalar *type, wh_error *error) {
  wh_span word = wh_scan_word(scanner);
  if (wh_scalar_named(word, type)) return WH_OK;
  return WH_SCAN_SURPRISE(scanner, "a type of number, such as float", word);
}

wh_status wh_scan_expect_end(wh_scanner *scanner, wh_error *error) {
  if (wh_scan_word(scanner).length == 0) return WH_OK;
  return WH_SCAN_FAIL(scanner, "there is more here than the header announces. Correct its counts.");
}

wh_status wh_scan_parse(const wh_scanner *scanner, wh_span word, const char *what, double *value,
                        wh_error *error) {
  wh_parsed_number number;
  if (wh_parse_number(word, &number) && number.mark != ',')
    *value = number.value;
  else if (wh_word_among(word, "nan -nan +nan"))
    *value = NAN;
  else
    return WH_SCAN_SURPRISE(scanner, what, word);
  return WH_OK;
}

wh_status wh_scan_check_whole(const wh_scanner *scanner, double value, const char *what, double low,
                              double high, wh_error *error) {
  if (value >= low && value <= high && value == floor(value)) return WH_OK;
  return WH_SCAN_FAIL(scanner,
                      "expected %s from %.15g to %.15g, not %.15g. Correct it, or export the file "
                      "again.",
                      what, low, high, value);
}

wh_status wh_scan_check_coordinate(const wh_scanner *scanner, double value, wh_error *error) {
  if (fabs(value) <= WH_MAX_COORDINATE) return WH_OK;
  if (isnan(value)) return WH_SCAN_FAIL(scanner, "a coordinate is NaN. Give the vertex a place.");
  return WH_SCAN_FAIL(scanner, "the coordinate %g is past the limit of %g. Correct it.", value,
                      WH_MAX_COORDINATE);
}

static double decode(const char *at, wh_scalar type, bool big_endian) {
  size_t bytes = scalars[type].bytes;
  uint64_t bits = 0;
  for (size_t i = 0; i < bytes; i++)
    bits = bits << 8 | (unsigned char)at[big_endian ? i : bytes - 1 - i];
  switch (type) {
  case WH_INT8:
    return (int8_t)bits;
  case WH_INT16:
    return (int16_t)bits;
  case WH_INT32:
    return (int32_t)bits;
  case WH_INT64:
    return (double)(int64_t)bits;
  case WH_FLOAT32:
    return (wh_float_bits){.bits = (uint32_t)bits}.value;
  case WH_FLOAT64:
    return (wh_double_bits){.bits = bits}.value;
  default:
    return (double)bits;
  }
}

wh_status wh_scan_number(wh_scanner *scanner, wh_scalar type, double *value, wh_error *error) {
  if (!scanner->binary)
    return wh_scan_parse(scanner, wh_scan_word(scanner), "a number", value, error);
  if (!scanner->container) scanner->mark = scanner->at;
  if ((size_t)(scanner->end - scanner->at) < scalars[type].bytes) {
    scanner->at = scanner->end;
    return WH_SCAN_SURPRISE(scanner, "a number", (wh_span){0});
  }
  *value = decode(scanner->at, type, scanner->big_endian);
  scanner->at += scalars[type].bytes;
  return WH_OK;
}

wh_status wh_scan_numbers(wh_scanner *scanner, wh_scalar type, size_t count, wh_numbers *list,
                          wh_error *error) {
  for (size_t i = 0; i < count; i++) {
    double value = 0;
    WH_TRY(wh_scan_number(scanner, type, &value, error));
    if (list) WH_TRY(wh_numbers_add(list, value, error));
  }
  return WH_OK;
}

wh_status wh_scan_skip(wh_scanner *scanner, wh_scalar type, size_t count, wh_error *error) {
  return wh_scan_numbers(scanner, type, count, NULL, error);
}

wh_status wh_scan_count(wh_scanner *scanner, wh_scalar type, int *count, wh_error *error) {
  double value = 0;
  WH_TRY(wh_scan_number(scanner, type, &value, error));
  if (value > (double)(scanner->end - scanner->start))
    return WH_SCAN_FAIL(scanner,
                        "a count of %.15g cannot fit in %td bytes. The file was cut short or is "
                        "damaged: copy or export it again.",
                        value, scanner->end - scanner->start);
  WH_TRY(wh_scan_check_whole(scanner, value, "a count", 0, INT_MAX, error));
  *count = (int)value;
  return WH_OK;
}

wh_status wh_scan_text_count(wh_scanner *scanner, int *count, wh_error *error) {
  bool binary = scanner->binary;
  scanner->binary = false;
  wh_status status = wh_scan_count(scanner, WH_INT32, count, error);
  scanner->binary = binary;
  return status;
}

wh_status wh_scan_corners(wh_scanner *scanner, wh_scalar type, int count, int vertices,
                          wh_numbers *corners, wh_error *error) {
  corners->count = 0;
  for (int i = 0; i < count; i++) {
    double vertex = 0;
    WH_TRY(wh_scan_number(scanner, type, &vertex, error));
    WH_TRY(wh_scan_check_whole(scanner, vertex, "a vertex number", 0, vertices - 1, error));
    WH_TRY(wh_numbers_add(corners, vertex, error));
  }
  return WH_OK;
}

wh_status wh_scan_vertex(wh_scanner *scanner, wh_scalar type, wh_raw_mesh *raw, wh_error *error) {
  for (int k = 0; k < 3; k++) {
    double value = 0;
    WH_TRY(wh_scan_number(scanner, type, &value, error));
    WH_TRY(wh_scan_check_coordinate(scanner, value, error));
    WH_TRY(wh_numbers_add(&raw->coordinates, value, error));
  }
  return WH_OK;
}

wh_status wh_scan_vertex_line(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  static const char *const names[] = {"the x coordinate", "the y coordinate", "the z coordinate"};
  for (int k = 0; k < 3; k++) {
    double value = 0;
    WH_TRY(wh_scan_parse(scanner, wh_scan_word_in_line(scanner), names[k], &value, error));
    WH_TRY(wh_scan_check_coordinate(scanner, value, error));
    WH_TRY(wh_numbers_add(&raw->coordinates, value, error));
  }
  wh_scan_line(scanner);
  return WH_OK;
}
