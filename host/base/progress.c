#include "base/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <time.h>

static const double first_delay = 0.5, redraw_delay = 0.1;

static bool wanted, working, drawn, held;
static double next_draw;

double wh_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void wh_progress_enable(bool enabled) {
  wanted = enabled;
}

void wh_progress(const char *format, ...) {
  if (!wanted || held) return;
  double now = wh_seconds();
  if (!working) next_draw = now + first_delay;
  working = true;
  if (now < next_draw) return;
  next_draw = now + redraw_delay;
  char line[80];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(line, sizeof line, format, arguments);
  va_end(arguments);
  (void)fprintf(stderr, "\r%s\033[K", line);
  drawn = true;
}

void wh_progress_clear(void) {
  if (held) return;
  if (drawn) (void)fputs("\r\033[K", stderr);
  working = drawn = false;
}

void wh_progress_hold(const char *line) {
  held = false;
  if (line) wh_progress("%s", line);
  held = line != NULL;
  wh_progress_clear();
}

bool wh_warnings_off;
