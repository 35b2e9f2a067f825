/* ISO 8601 dates and times, as days since 1970-01-01 UTC, to the microsecond. */
#pragma once

#include "io/span.h"

/* A style records how a time was spelled: its fields, separator and zone. Styles are whole numbers
 * below 2^31, and zero is a plain date. */
bool wh_parse_time(wh_span text, double *days, int *style);

enum { WH_TIME_ROOM = 48 };
/* For days and a style that wh_parse_time gave. Returns the length; adds no final zero. */
size_t wh_format_time(double days, int style, char *text);
