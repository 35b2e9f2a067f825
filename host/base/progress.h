/* One line on a terminal that says what long work is doing. Main thread only. */
#pragma once

#include <stdbool.h>

/* Off until the host finds that standard error is a terminal. */
void wh_progress_enable(bool enabled);
/* Rewrites the line. Work that ends within half a second shows nothing. */
void wh_progress(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Erases the line: the work is over. */
void wh_progress_clear(void);
/* Shows a line that other work neither rewrites nor erases, until it is given NULL. */
void wh_progress_hold(const char *line);
/* Seconds on a monotonic clock. */
double wh_seconds(void);

/* Set by whoever prints the warnings, while they are switched off. */
extern bool wh_warnings_off;
