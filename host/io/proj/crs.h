/* Coordinate reference systems, through PROJ with its network off. East comes before north. */
#pragma once

#include <proj.h>
#include <stdbool.h>

#include "linalg/dense.h"

typedef struct {
  PJ *system;
  PJ *horizontal;             /* without any height or datum shift */
  PJ *conversion, *ellipsoid; /* the first is NULL unless it is projected */
  double unit;                /* metres in a projected unit, or 0 for longitude and latitude */
} wh_crs;

/* From "EPSG:4326", a PROJ string or WKT. A positive `unit` replaces a projected system's own. */
wh_status wh_crs_new(const char *text, double unit, wh_crs **crs, wh_error *error);
void wh_crs_free(wh_crs *crs);
WH_DEFINE_OWNED(wh_crs)

/* The context that all of these objects belong to. */
PJ_CONTEXT *wh_proj_context(void);

/* Transforms rows of two coordinates in place. One that cannot be transformed becomes NaN. */
wh_status wh_crs_transform(const wh_crs *from, const wh_crs *to, wh_dense *points, wh_error *error);
