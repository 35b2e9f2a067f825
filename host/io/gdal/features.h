/* The features of a vector file or of WKT, one at a time. */
#pragma once

#include <ogr_api.h>

#include "io/gdal/library.h"
#include "io/text_file.h"

enum { WH_MAX_FEATURES = 1000000, WH_MAX_RING_POINTS = 20000000, WH_MAX_GIS_TEXT = 200000000 };

typedef struct {
  OGRGeometryH line;
  bool is_hole; /* of the last ring that is not one */
} wh_feature_ring;

typedef struct {
  const char *name; /* the caller's, for messages */
  char *crs;        /* as wh_gdal_crs_text gives it, once a layer is chosen */
  bool wants_lines; /* the caller's choice: rings are then any lines, open or closed */

  /* The current feature. */
  int number; /* from 1 */
  wh_feature_ring *rings;
  int ring_count;
  char stray[128]; /* what it holds instead of polygons, or empty */

  /* Private. */
  GDALDatasetH dataset;
  OGRLayerH layer;
  OGRFeatureH feature;
  OGRGeometryH geometry;
  char *text, *unread, memory_file[64];
  int ring_room;
  long points;
} wh_features;

wh_status wh_features_open(const char *path, wh_features **features, wh_error *error);
wh_status wh_features_from_wkt(const char *text, wh_features **features, wh_error *error);
void wh_features_free(wh_features *features);
WH_DEFINE_OWNED(wh_features)

/* WKT has no layers, and needs none chosen. NULL past the last. */
const char *wh_features_layer_name(const wh_features *features, int layer);
wh_status wh_features_choose_layer(wh_features *features, int layer, wh_error *error);
wh_status wh_features_next(wh_features *features, bool *found, wh_error *error);

typedef struct {
  const char *name;
  bool is_number;
} wh_attribute;

int wh_features_attribute_count(const wh_features *features);
wh_attribute wh_features_attribute(const wh_features *features, int attribute);
/* Of the current feature: NaN and NULL where it has none. Text lasts until the next call. */
double wh_features_number(const wh_features *features, int attribute);
const char *wh_features_text(const wh_features *features, int attribute);
