/* Numbers to and from decimal text, exactly and in any locale. */
#pragma once

#include "io/span.h"

typedef struct {
  double value;   /* the nearest double */
  char mark;      /* '.', ',' or 0 */
  bool grouped;   /* the mark could also separate thousands, as in 1,234 */
  bool truncated; /* a whole number that a double cannot tell from its neighbours */
} wh_parsed_number;

/* False unless all of the text is one number within a double's range, or an infinity. */
bool wh_parse_number(wh_span text, wh_parsed_number *number);

/* To 15 significant digits, or to 6 decimals if that is finer. From 2^32 up, the value itself. */
double wh_round_number(double value);

enum { WH_NUMBER_ROOM = 32 };
/* The fewest digits that read back as `value`. Returns the length; adds no final zero. */
size_t wh_format_number(double value, char *text);
