#include <math.h>

#include "base/atomic_file.h"
#include "base/cancel.h"
#include "base/progress.h"
#include "io/csv.h"
#include "io/csv_cell.h"
#include "io/number_text.h"
#include "io/time_text.h"

enum { CELLS_BETWEEN_CHECKS = 1 << 18 };

/* Any delimiter counts: a reader that guesses another one must not split the cell. */
static bool needs_quotes(wh_span text) {
  for (size_t i = 0; i < text.length; i++)
    if (strchr("\",;|\t\r\n ", text.start[i])) return true;
  return wh_csv_is_missing_text(text) || wh_csv_trim(text).length != text.length;
}

static void put_text(wh_span text, FILE *stream) {
  bool quoted = needs_quotes(text);
  if (quoted) (void)putc_unlocked('"', stream);
  if (wh_csv_is_formula(text)) (void)putc_unlocked('\'', stream);
  for (size_t i = 0; i < text.length; i++) {
    if (text.start[i] == '"') (void)putc_unlocked('"', stream);
    (void)putc_unlocked(text.start[i], stream);
  }
  if (quoted) (void)putc_unlocked('"', stream);
}

static void put_cell(const wh_csv_source *column, int row, FILE *stream) {
  double value = column->values->value[row];
  char text[WH_NUMBER_ROOM + WH_TIME_ROOM];
  if (isnan(value)) {
    (void)fputs_unlocked("NA", stream);
  } else if (column->levels) {
    put_text(column->levels[(int)value - 1], stream);
  } else if (column->styles) {
    int style = (int)column->styles->value[column->styles->rows > 1 ? row : 0];
    (void)fwrite_unlocked(text, 1, wh_format_time(value, style, text), stream);
  } else {
    (void)fwrite_unlocked(text, 1, wh_format_number(value, text), stream);
  }
}

wh_status wh_csv_append(wh_atomic_file *file, const wh_csv_source *columns, int count,
                        char delimiter, bool header, wh_error *error) {
  int rows = columns[0].values->rows, stride = CELLS_BETWEEN_CHECKS / count + 1;
  for (int row = header ? -1 : 0; row < rows && !ferror_unlocked(file->stream); row++) {
    for (int i = 0; i < count; i++) {
      if (row < 0)
        put_text(columns[i].name, file->stream);
      else
        put_cell(&columns[i], row, file->stream);
      (void)putc_unlocked(i + 1 < count ? delimiter : '\n', file->stream);
    }
    if (row % stride != 0) continue;
    wh_progress("writing %s: row %d of %d", file->path, row, rows);
    WH_TRY(wh_check_cancelled(error));
  }
  return WH_OK;
}

wh_status wh_csv_write(const char *path, const wh_csv_source *columns, int count, char delimiter,
                       wh_error *error) {
  WH_OWNED(wh_atomic_file) *file = NULL;
  WH_TRY(wh_atomic_file_open(path, &file, error));
  WH_TRY(wh_csv_append(file, columns, count, delimiter, true, error));
  return wh_atomic_file_commit(file, error);
}
