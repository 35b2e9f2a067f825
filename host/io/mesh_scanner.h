/* The words and numbers of a mesh file, in text or in binary, and errors that say where. */
#pragma once

#include <stdint.h>

#include "io/span.h"
#include "mesh/raw.h"

typedef enum {
  WH_INT8,
  WH_UINT8,
  WH_INT16,
  WH_UINT16,
  WH_INT32,
  WH_UINT32,
  WH_INT64,
  WH_UINT64,
  WH_FLOAT32,
  WH_FLOAT64,
} wh_scalar;

typedef union {
  float value;
  uint32_t bits;
} wh_float_bits;

typedef union {
  double value;
  uint64_t bits;
} wh_double_bits;

size_t wh_scalar_bytes(wh_scalar type);
/* Knows the names that PLY and VTK use. */
bool wh_scalar_named(wh_span name, wh_scalar *type);

typedef struct {
  const char *path, *start, *at, *end;
  const char *mark;      /* what was read last, and what an error points at */
  const char *container; /* for bytes decoded from a text: that text, which `mark` stays in */
  bool binary;           /* how numbers are stored; words are always text */
  bool big_endian;
  bool comments; /* # starts a comment, and a backslash continues a line */
} wh_scanner;

void wh_scan_describe(const wh_scanner *scanner, wh_error *error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* WH_FAIL, after the file and the line or byte. Needs `error` in scope. */
#define WH_SCAN_FAIL(scanner, ...) (wh_scan_describe((scanner), error, __VA_ARGS__), WH_BAD_INPUT)
/* An empty `found` is the end of the line or the file. */
void wh_scan_describe_surprise(const wh_scanner *scanner, const char *wanted, wh_span found,
                               wh_error *error);
#define WH_SCAN_SURPRISE(scanner, wanted, found)                                                   \
  (wh_scan_describe_surprise((scanner), (wanted), (found), error), WH_BAD_INPUT)

/* Whether the word is `text`, or one of the space-separated `texts`, in any case. */
bool wh_word_is(wh_span word, const char *text);
bool wh_word_among(wh_span word, const char *texts);

/* A scanner of one part of the file. */
wh_scanner wh_scan_within(const wh_scanner *file, wh_span part);

/* Empty at the end of the file, or of the line. */
wh_span wh_scan_word(wh_scanner *scanner);
wh_span wh_scan_word_in_line(wh_scanner *scanner);
/* The rest of the line. Moves past its end. */
wh_span wh_scan_line(wh_scanner *scanner);
/* Takes the next word if it is `text`. */
bool wh_scan_accept(wh_scanner *scanner, const char *text);
wh_status wh_scan_expect(wh_scanner *scanner, const char *text, wh_error *error);
wh_status wh_scan_type(wh_scanner *scanner, wh_scalar *type, wh_error *error);
wh_status wh_scan_expect_end(wh_scanner *scanner, wh_error *error);

/* `what` is the thing expected, such as "a vertex number". */
wh_status wh_scan_parse(const wh_scanner *scanner, wh_span word, const char *what, double *value,
                        wh_error *error);
wh_status wh_scan_check_whole(const wh_scanner *scanner, double value, const char *what, double low,
                              double high, wh_error *error);
wh_status wh_scan_check_coordinate(const wh_scanner *scanner, double value, wh_error *error);

wh_status wh_scan_number(wh_scanner *scanner, wh_scalar type, double *value, wh_error *error);
wh_status wh_scan_skip(wh_scanner *scanner, wh_scalar type, size_t count, wh_error *error);
/* Appends to the list. */
wh_status wh_scan_numbers(wh_scanner *scanner, wh_scalar type, size_t count, wh_numbers *list,
                          wh_error *error);
/* A count of things to come, refused if the file is too short for them. */
wh_status wh_scan_count(wh_scanner *scanner, wh_scalar type, int *count, wh_error *error);
/* The same in a header, which is text even in a binary file. */
wh_status wh_scan_text_count(wh_scanner *scanner, int *count, wh_error *error);
/* Replaces `corners` with `count` vertex numbers, each below `vertices`. */
wh_status wh_scan_corners(wh_scanner *scanner, wh_scalar type, int count, int vertices,
                          wh_numbers *corners, wh_error *error);
wh_status wh_scan_vertex(wh_scanner *scanner, wh_scalar type, wh_raw_mesh *raw, wh_error *error);
/* Takes three coordinates from the line, and skips the rest of it. */
wh_status wh_scan_vertex_line(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error);
