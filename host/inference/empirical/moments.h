/* A rough picture of space-time data from pairs of observations, for a search to start from. */
#pragma once

#include <stdbool.h>

#include "linalg/dense.h"

typedef struct {
  const wh_dense *places; /* one to three columns */
  const double *slices;   /* ascending */
  const double *values;   /* with mean 0 and variance 1 */
  double lag;             /* between the slices to compare */
  double diameter;
  bool moves; /* look for a shift */
} wh_sliced_data;

/* The correlation at the offset h is share * matern(|h| / range) within a slice, and
 * share * kept * matern(|h - shift| / range) over the lag. What no pairs tell is NaN. */
typedef struct {
  double range, share, kept, shift[3];
} wh_moments;

wh_status wh_find_moments(const wh_sliced_data *data, wh_moments *moments, wh_error *error);
