/* One band of a GeoTIFF, a netCDF file or an Esri ASCII grid, read in windows around points. */
#pragma once

#include "io/gdal/library.h"
#include "linalg/dense.h"

typedef struct {
  char *path, *crs; /* the second as wh_gdal_crs_text gives it */
  int width, height, bands;
  double to_map[6], to_pixel[6]; /* GDAL's affine transforms */
  bool in_degrees;
  bool has_classes; /* it names categories, or has a thematic attribute table or a palette */
  GDALDatasetH dataset;
  GDALRasterBandH band;
} wh_gdal_raster;

/* `variable` is for netCDF, and may be NULL. `band` counts from 1; 0 asks for the only one. */
wh_status wh_gdal_raster_open(const char *path, const char *variable, int band,
                              wh_gdal_raster **raster, wh_error *error);
void wh_gdal_raster_free(wh_gdal_raster *raster);
WH_DEFINE_OWNED(wh_gdal_raster)

typedef struct {
  int count, first;
} wh_outside_raster;

/* Scaled values at rows of x and y; NaN in a pixel without data. Bilinear weights are shared among
 * the neighbours that have data. If any point is outside, nothing is read. */
wh_status wh_gdal_raster_sample(const wh_gdal_raster *raster, const wh_dense *points, bool bilinear,
                                double *values, wh_outside_raster *outside, wh_error *error);
