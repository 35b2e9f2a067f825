/* Reading and writing delimited text. docs/data.md gives the rules. */
#pragma once

#include "base/atomic_file.h"
#include "io/date_forms.h"
#include "io/levels.h"
#include "io/text_file.h"

enum { WH_CSV_MOST_COLUMNS = 100000, WH_CSV_LONGEST_CELL = 1 << 24 };

typedef enum { WH_COLUMN_ANY, WH_COLUMN_NUMBER, WH_COLUMN_TIME, WH_COLUMN_TEXT } wh_column_kind;

typedef enum { WH_UNITS_DETECT, WH_UNITS_ABSENT, WH_UNITS_PRESENT } wh_units_row;

typedef struct {
  char delimiter, decimal;     /* zero to detect */
  int skip, header;            /* negative to detect */
  const char *encoding;        /* NULL to detect */
  const wh_span *missing;      /* NULL for the usual spellings */
  const wh_span *typed_names;  /* the columns whose kind is given... */
  const wh_column_kind *types; /* ...and those kinds */
  int missing_count, typed_count;
  wh_date_order dates;
  wh_units_row units;
} wh_csv_options;

typedef struct {
  char *name;
  wh_column_kind kind, wanted;
  wh_dense *values; /* numbers, days or codes; NaN where missing */
  wh_dense *styles; /* of times: one for all, or one a row */
  wh_levels *levels;
  char *complaint;  /* of text: where and why it is not numbers or times */
  bool suspect;     /* most of the text looks like numbers or times */
  bool ambiguous;   /* it is text only for want of an option */
  int sentinel_row; /* of numbers: the first row, from 1, with the like of -9999; or zero */
} wh_csv_column;

typedef struct {
  int rows, columns;
  wh_csv_column *column;
  int first_line;  /* of the first row */
  wh_dense *lines; /* of each row; NULL when they follow one another */
  int title_lines; /* how many were found above the header and left out */
  int units_line;  /* of a row of units that was found and left out, or zero */
} wh_csv_table;

wh_status wh_csv_read(const char *path, const wh_csv_options *options, wh_csv_table **table,
                      wh_error *error);
/* The same for bytes in memory, which may be gzip too. Messages call them `path`. */
wh_status wh_csv_read_bytes(const char *path, wh_span bytes, const wh_csv_options *options,
                            wh_csv_table **table, wh_error *error);
/* The same for a file that is decoded already. */
wh_status wh_csv_parse(const char *path, const wh_text_file *file, const wh_csv_options *options,
                       wh_csv_table **table, wh_error *error);
void wh_csv_table_free(wh_csv_table *table);
WH_DEFINE_OWNED(wh_csv_table)

/* A column to write: text if it has levels, times if it has styles, and otherwise numbers. */
typedef struct {
  wh_span name;
  const wh_dense *values, *styles;
  const wh_span *levels;
} wh_csv_source;

/* Adds rows to an open file, after the names if `header`. */
wh_status wh_csv_append(wh_atomic_file *file, const wh_csv_source *columns, int count,
                        char delimiter, bool header, wh_error *error);
wh_status wh_csv_write(const char *path, const wh_csv_source *columns, int count, char delimiter,
                       wh_error *error);
