/* A piece of text that belongs to someone else. It need not end in a zero. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

typedef struct {
  const char *start;
  size_t length;
} wh_span;

static inline bool wh_span_equal(wh_span a, wh_span b) {
  return a.length == b.length && memcmp(a.start, b.start, a.length) == 0;
}

static inline bool wh_span_begins(wh_span text, const char *prefix) {
  return text.length >= strlen(prefix) && memcmp(text.start, prefix, strlen(prefix)) == 0;
}

static inline wh_span wh_span_after(wh_span text, size_t count) {
  return (wh_span){text.start + count, text.length - count};
}

/* How many bytes a message shows, for "%.*s": at most 60, and whole characters. */
static inline int wh_span_shown(wh_span text) {
  if (text.length <= 60) return (int)text.length;
  int shown = 60;
  while (shown > 0 && (text.start[shown] & 0xC0) == 0x80) shown--;
  return shown;
}

static inline bool wh_is_digit(char c) {
  return c >= '0' && c <= '9';
}
