/* Writing a field as a GeoTIFF: north up, in doubles, with NaN for no data. */
#pragma once

#include "io/gridded.h"

typedef struct {
  const char *name; /* of the band */
  const char *wkt;  /* or NULL */
  double scale;     /* from the grid's coordinates to the file's */
} wh_geotiff_labels;

/* The grid has two axes, and its nodes become the centres of the pixels. */
wh_status wh_geotiff_write(const char *path, const wh_gridder *gridder, const double *values,
                           wh_geotiff_labels labels, wh_error *error);
