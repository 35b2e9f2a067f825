/* An outline's edges, for the two files that read them. */
#pragma once

#include <stdlib.h>

#include "mesh/outline.h"

typedef struct {
  double longitude, latitude, end_latitude;
  double turn; /* eastwards, from 0 to 360 */
} wh_outline_edge;

struct wh_outline {
  wh_outline_edge *edges;
  int count;
  bool holds_north; /* what lies north of every edge is inside */
};

/* Orders lists of numbers by each in turn. */
static inline int wh_compare_numbers(const double *a, const double *b, int count) {
  for (int k = 0; k < count; k++)
    if (a[k] != b[k]) return a[k] < b[k] ? -1 : 1;
  return 0;
}
