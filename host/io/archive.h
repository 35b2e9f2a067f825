/* The container of saved files, which docs/saved-files.md lays out: a header, values, a checksum.
 * It knows numbers, strings, tables and arrays; what they mean is lualib/whittle/io/saved's affair.
 */
#pragma once

#include <stdint.h>

#include "io/span.h"
#include "linalg/dense.h"

#define WH_ARCHIVE_SIGNATURE "\x89WHT\r\n\x1A\n"

enum {
  WH_ARCHIVE_VERSION = 3,
  WH_ARCHIVE_HEADER = 24, /* bytes */
  WH_ARCHIVE_TRAILER = 4,
  WH_ARCHIVE_MAX_DEPTH = 500,
  WH_ARCHIVE_MAX_VALUES = 100000000, /* an array counts as one */
};

/* The first byte of a value. Released files hold these numbers. */
typedef enum {
  WH_SAVED_NIL = 0,
  WH_SAVED_FALSE = 1,
  WH_SAVED_TRUE = 2,
  WH_SAVED_INTEGER = 3,
  WH_SAVED_FLOAT = 4,
  WH_SAVED_STRING = 5,
  WH_SAVED_TABLE = 6,
  WH_SAVED_ARRAY = 7,
  WH_SAVED_OBJECT = 8,
  WH_SAVED_REFERENCE = 9,
} wh_saved_tag;

/* The flags of an array. */
enum { WH_SAVED_MATRIX = 1, WH_SAVED_WHOLE = 2 };

/* One value, without the values inside it. */
typedef struct {
  wh_saved_tag tag;
  int64_t integer; /* also the number of a reference */
  double number;
  wh_span bytes;         /* a string, an object's name, or an array's numbers */
  uint32_t items, pairs; /* of a table or an object */
  int rows, columns, flags;
} wh_saved_value;

typedef struct {
  const char *name; /* for errors */
  uint32_t version;
  const char *start, *at, *end;
} wh_archive;

/* Checks a whole file's bytes and all their structure, and stops before the first value. It
 * allocates nothing, and the archive borrows `bytes` and `name`. */
wh_status wh_archive_open(wh_span bytes, const char *name, wh_archive *archive, wh_error *error);
/* The next value in the order of the file: a table comes before what it holds. */
wh_status wh_archive_next(wh_archive *archive, wh_saved_value *value, wh_error *error);
wh_status wh_archive_array(const wh_saved_value *value, wh_dense **array, wh_error *error);
/* The size that a file should have, from its first WH_ARCHIVE_HEADER bytes. */
wh_status wh_archive_size(wh_span head, const char *name, uint64_t *size, wh_error *error);

/* A file's bytes. No more are read than its header claims, and one to show that it goes on. */
typedef struct {
  char *bytes;
  size_t size;
} wh_archive_file;

wh_status wh_archive_file_read(const char *path, wh_archive_file **file, wh_error *error);
void wh_archive_file_free(wh_archive_file *file);
WH_DEFINE_OWNED(wh_archive_file)

/* A stretch of a file's values: an array, or else bytes that are encoded already. */
typedef struct {
  wh_span bytes;
  const wh_dense *array;
  bool matrix;
} wh_archive_piece;

wh_status wh_archive_write(const char *path, const wh_archive_piece *pieces, size_t count,
                           wh_error *error);
