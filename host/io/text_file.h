/* A text file's contents as valid UTF-8, without a byte-order mark. */
#pragma once

#include "base/memory.h"
#include "io/span.h"

typedef struct {
  wh_span text;
  size_t lines;      /* ended by LF, CR LF or CR, and one more for the last */
  size_t stray_line; /* after a failure: where a file of no stated encoding stops being UTF-8 */
  char *block;
  size_t size;
  bool mapped;
} wh_text_file;

/* `encoding` is a name that iconv knows, or NULL for UTF-8 or UTF-16. A byte-order mark wins. */
wh_status wh_text_file_open(const char *path, const char *encoding, wh_text_file **file,
                            wh_error *error);
/* The two steps of wh_text_file_open. Between them, `text` holds the bytes as they came. */
wh_status wh_text_file_load(const char *path, wh_text_file **file, wh_error *error);
wh_status wh_text_file_decode(const char *path, const char *encoding, wh_text_file *file,
                              wh_error *error);
/* Names UTF-16 or UTF-32 by a byte-order mark, or else UTF-16 if every other one of the first
 * `lead` bytes is zero, which uchardet does not notice. NULL for anything else. */
const char *wh_wide_encoding(wh_span text, size_t lead);
/* Takes over a block from wh_allocate as the file's bytes. */
void wh_text_file_replace(wh_text_file *file, char *block, size_t size);
/* Gives back the memory of the text before `position`. It stays readable. */
void wh_text_file_release(const wh_text_file *file, const char *position);
void wh_text_file_free(wh_text_file *file);
WH_DEFINE_OWNED(wh_text_file)

size_t wh_count_line_ends(wh_span text);
