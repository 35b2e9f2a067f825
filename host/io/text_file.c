#include "io/text_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <unistr.h>

#include "base/cancel.h"

enum { STRETCH = 1 << 22 };

static wh_status cannot_read(const char *path, wh_error *error) {
  if (errno == EISDIR)
    return WH_FAIL(error, WH_IO_ERROR, "%s is a folder. Name a file inside it.", path);
  int cause = errno;
  char folder[512];
  if (cause == ENOENT && path[0] != '/' && getcwd(folder, sizeof folder))
    return WH_FAIL(error, WH_IO_ERROR, "cannot read %s: %s. The working folder is %s.", path,
                   strerror(cause), folder);
  return WH_FAIL(error, WH_IO_ERROR, "cannot read %s: %s", path, strerror(cause));
}

/* For pipes, and whatever else cannot be mapped. */
static wh_status read_stream(int descriptor, const char *path, wh_text_file *file,
                             wh_error *error) {
  size_t room = 0, most = wh_available_memory() / 4;
  for (ssize_t got = 1; got != 0;) {
    WH_TRY(wh_check_cancelled(error));
    if (file->size == room) {
      if (room > 0 && memmem(file->block, STRETCH, "\0\0\0\0\0\0\0\0", 8)) break; /* not text */
      if (room > most)
        return WH_FAIL(error, WH_TOO_LARGE, "%s is too long for memory. Save it as a file.", path);
      room = room ? 2 * room : STRETCH;
      WH_RESIZE(file->block, room);
    }
    got = read(descriptor, file->block + file->size, room - file->size);
    if (got < 0 && errno != EINTR) return cannot_read(path, error);
    if (got > 0) file->size += (size_t)got;
  }
  return WH_OK;
}

static wh_status load(const char *path, wh_text_file *file, wh_error *error) {
  int descriptor = open(path, O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return cannot_read(path, error);
  struct stat about;
  if (fstat(descriptor, &about) == 0 && S_ISREG(about.st_mode) && about.st_size > STRETCH) {
    void *map = mmap(NULL, (size_t)about.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (map != MAP_FAILED)
      *file = (wh_text_file){.block = map, .size = (size_t)about.st_size, .mapped = true};
  }
  wh_status status = file->mapped ? WH_OK : read_stream(descriptor, path, file, error);
  close(descriptor);
  file->text = (wh_span){file->block, file->size};
  return status;
}

static void unload(wh_text_file *file) {
  if (file->mapped)
    munmap(file->block, file->size);
  else
    wh_free(file->block);
}

void wh_text_file_replace(wh_text_file *file, char *block, size_t size) {
  unload(file);
  *file = (wh_text_file){.text = {block, size}, .size = size};
  file->block = block;
}

static wh_status refuse_known_formats(const char *path, wh_span text, wh_error *error) {
  static const char *const formats[][2] = {
      {"PK\x03\x04", "a spreadsheet or a zip archive. Save it as CSV, or unpack it"},
      {"\xD0\xCF\x11\xE0", "an old or encrypted Excel workbook. Save it as plain .xlsx or as CSV"},
      {"\x1F\x8B", "compressed with gzip. Unpack it with gunzip"},
      {"BZh91AY", "compressed with bzip2. Unpack it with bunzip2"},
      {"\3757zXZ", "compressed with xz. Unpack it with unxz"},
      {"\x28\xB5\x2F\xFD", "compressed with zstd. Unpack it with unzstd"}};
  for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
    if (wh_span_begins(text, formats[i][0]))
      return WH_FAIL(error, WH_BAD_INPUT, "%s is not text: it is %s.", path, formats[i][1]);
  return WH_OK;
}

static const char *marked_encoding(wh_span text) {
  const char *at = text.start;
  if (text.length >= 4 && (!memcmp(at, "\xFF\xFE\0\0", 4) || !memcmp(at, "\0\0\xFE\xFF", 4)))
    return "UTF-32";
  return wh_span_begins(text, "\xFF\xFE") || wh_span_begins(text, "\xFE\xFF") ? "UTF-16" : NULL;
}

const char *wh_wide_encoding(wh_span text, size_t lead) {
  if (marked_encoding(text)) return marked_encoding(text);
  if (text.length < lead) return NULL;
  bool low_first = text.start[0] != 0;
  for (size_t i = 0; i < lead; i += 2)
    if (!text.start[i + !low_first] || text.start[i + low_first]) return NULL;
  return low_first ? "UTF-16LE" : "UTF-16BE";
}

static wh_status convert(const char *path, const char *encoding, wh_text_file *file,
                         wh_error *error) {
  size_t left = file->size, room = 4 * left + 4;
  WH_SCOPED char *converted = NULL;
  WH_NEW(converted, room);
  iconv_t converter = iconv_open("UTF-8", encoding);
  if ((intptr_t)converter == -1)
    return WH_FAIL(error, WH_BAD_INPUT, "there is no encoding '%s'. `iconv -l` lists them.",
                   encoding);
  char *from = file->block, *to = converted;
  bool failed = iconv(converter, &from, &left, &to, &room) == (size_t)-1;
  iconv(converter, NULL, NULL, &to, &room);
  iconv_close(converter);
  wh_span text = {converted, (size_t)(to - converted)};
  if (failed)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "%s, line %zu: this is not %s text. Save the file as UTF-8.", path,
                   wh_count_line_ends(text) + 1, encoding);
  wh_text_file_replace(file, WH_TAKE(converted), text.length);
  return WH_OK;
}

size_t wh_count_line_ends(wh_span text) {
  if (text.length == 0) return 0;
  const char *at = text.start;
  size_t count = at[0] == '\n' || at[0] == '\r';
  for (size_t i = 1; i < text.length; i++)
    count += (unsigned char)((at[i] == '\r') | ((at[i] == '\n') & (at[i - 1] != '\r')));
  return count;
}

/* Much faster than u8_check, which most files can then do without. */
static bool is_ascii(wh_span text) {
  unsigned char bits = 0;
  for (size_t i = 0; i < text.length; i++) bits |= (unsigned char)text.start[i];
  return bits < 0x80;
}

static size_t line_at(const wh_text_file *file, const char *place) {
  return wh_count_line_ends((wh_span){file->text.start, (size_t)(place - file->text.start)}) + 1;
}

/* The next few megabytes, which part neither a character nor a CR LF. */
static wh_span next_stretch(wh_span text) {
  size_t end = text.length < STRETCH ? text.length : STRETCH;
  while (end < text.length && ((text.start[end] & 0xC0) == 0x80 || text.start[end] == '\n')) end++;
  return (wh_span){text.start, end};
}

static wh_status check_and_count(const char *path, bool declared, wh_text_file *file,
                                 wh_error *error) {
  file->lines = 1;
  for (wh_span rest = file->text; rest.length > 0;) {
    WH_TRY(wh_check_cancelled(error));
    wh_span stretch = next_stretch(rest);
    const char *zero = memchr(stretch.start, 0, stretch.length);
    if (zero)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "%s, line %zu: this is binary data, not text. Export it as CSV.", path,
                     line_at(file, zero));
    const uint8_t *stray =
        is_ascii(stretch) ? NULL : u8_check((const uint8_t *)stretch.start, stretch.length);
    if (stray) {
      size_t line = line_at(file, (const char *)stray);
      if (!declared) file->stray_line = line;
      return WH_FAIL(error, WH_BAD_INPUT,
                     "%s, line %zu: the byte 0x%02X is not UTF-8. Save the file as UTF-8, or name "
                     "its encoding, as in encoding = \"windows-1252\".",
                     path, line, *stray);
    }
    file->lines += wh_count_line_ends(stretch);
    rest = wh_span_after(rest, stretch.length);
    wh_text_file_release(file, rest.start);
  }
  return WH_OK;
}

wh_status wh_text_file_load(const char *path, wh_text_file **file, wh_error *error) {
  WH_OWNED(wh_text_file) *opened = NULL;
  WH_NEW(opened, 1);
  WH_TRY(load(path, opened, error));
  *file = WH_TAKE(opened);
  return WH_OK;
}

wh_status wh_text_file_decode(const char *path, const char *encoding, wh_text_file *file,
                              wh_error *error) {
  WH_TRY(refuse_known_formats(path, file->text, error));
  bool marked_utf8 = wh_span_begins(file->text, "\xEF\xBB\xBF");
  if (!encoding || marked_encoding(file->text)) encoding = wh_wide_encoding(file->text, 4);
  if (encoding && !marked_utf8) WH_TRY(convert(path, encoding, file, error));
  while (wh_span_begins(file->text, "\xEF\xBB\xBF")) file->text = wh_span_after(file->text, 3);
  /* DOS programs end a file with Ctrl-Z. */
  if (file->text.length && file->text.start[file->text.length - 1] == 0x1A) file->text.length--;
  return check_and_count(path, encoding || marked_utf8, file, error);
}

wh_status wh_text_file_open(const char *path, const char *encoding, wh_text_file **file,
                            wh_error *error) {
  WH_OWNED(wh_text_file) *opened = NULL;
  WH_TRY(wh_text_file_load(path, &opened, error));
  WH_TRY(wh_text_file_decode(path, encoding, opened, error));
  *file = WH_TAKE(opened);
  return WH_OK;
}

void wh_text_file_release(const wh_text_file *file, const char *position) {
  if (file->mapped)
    madvise(file->block, (size_t)(position - file->block) / STRETCH * STRETCH, MADV_DONTNEED);
}

void wh_text_file_free(wh_text_file *file) {
  if (file) unload(file);
  wh_free(file);
}
