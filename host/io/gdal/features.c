#include "io/gdal/features.h"

#include <cpl_vsi.h>
#include <math.h>
#include <ogr_srs_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/cancel.h"
#include "base/progress.h"

static const char blanks[] = " \t\r\n";

/* Only formats that hold their own data. Others, such as VRT, can name any file or server. */
static const struct {
  const char *ending, *driver;
} formats[] = {
    {".shp", "ESRI Shapefile"},
    {".gpkg", "GPKG"},
    {".fgb", "FlatGeobuf"},
    {".gdb", "OpenFileGDB"},
    {".kml", "KML"},
    {".gpx", "GPX"},
    {".gml", "GML"},
    {".dxf", "DXF"},
    {".tab", "MapInfo File"},
    {".mif", "MapInfo File"},
    {".gmt", "OGR_GMT"},
    {".topojson", "TopoJSON"},
    {".geojsonl", "GeoJSONSeq"},
    {".geojsons", "GeoJSONSeq"},
    {".csv", "CSV"},
    {".osm", "OSM"},
    {".pbf", "OSM"},
};

static const char *driver_of(const char *path) {
  const char *ending = strrchr(path, '.');
  for (size_t i = 0; ending && i < sizeof formats / sizeof *formats; i++)
    if (strcasecmp(ending, formats[i].ending) == 0) return formats[i].driver;
  return NULL;
}

static bool is_driver(const char *driver, const char *name) {
  return driver && strcmp(driver, name) == 0;
}

static wh_status keep_text(wh_features *features, wh_span text, wh_error *error) {
  WH_NEW(features->text, text.length + 1);
  if (text.length) memcpy(features->text, text.start, text.length);
  features->unread = features->text + strspn(features->text, blanks);
  return WH_OK;
}

static wh_status open_dataset(wh_features *features, const char *local, const char *driver,
                              wh_error *error) {
  const char *const drivers[] = {driver, NULL};
  const char *const of_gml[] = {"WRITE_GFS=NO", "DOWNLOAD_SCHEMA=NO", NULL};
  if (!GDALGetDriverByName(driver)) GDALAllRegister();
  features->dataset =
      GDALOpenEx(local, GDAL_OF_VECTOR, drivers, is_driver(driver, "GML") ? of_gml : NULL, NULL);
  if (!features->dataset || wh_gdal_failed()) return wh_gdal_fail("read", features->name, error);
  return WH_OK;
}

static size_t line_of(const wh_features *features, const char *place) {
  return wh_count_line_ends((wh_span){features->text, (size_t)(place - features->text)}) + 1;
}

/* Where nested lists first fail to be positions of one depth, or NULL. */
static const char *first_bad_position(const char *at) {
  int depth = 0, position_depth = 0, numbers = 0;
  do {
    at += strspn(at, " \t\r\n,");
    size_t length = strspn(at, "+-.0123456789eE");
    if (*at == '[') {
      if (++depth > position_depth && position_depth) return at;
      numbers = 0;
    } else if (*at == ']') {
      if (depth-- == position_depth && numbers < 2) return at;
    } else {
      if (!position_depth) position_depth = depth;
      if (length == 0 || depth != position_depth) return at;
      numbers++;
    }
    at += length ? length : 1;
  } while (depth > 0);
  return NULL;
}

/* GDAL drops a malformed ring or polygon without a word, and keeps the rest of its feature. */
static wh_status check_positions(const wh_features *features, wh_error *error) {
  static const char key[] = "\"coordinates\"";
  for (const char *at = features->text; (at = strstr(at, key));) {
    at += strlen(key);
    at += strspn(at, " \t\r\n:");
    if (*at != '[' || at[1 + strspn(at + 1, blanks)] != '[') continue;
    const char *fault = first_bad_position(at);
    if (fault && *fault)
      return WH_FAIL(error, WH_BAD_INPUT,
                     "cannot read %s, line %zu: a position must be a list of two or three numbers, "
                     "nested as deeply as the others",
                     features->name, line_of(features, fault));
  }
  return WH_OK;
}

/* GDAL gets the decoded text, since it knows only UTF-8. */
static wh_status open_text(wh_features *features, wh_error *error) {
  struct stat about;
  if (stat(features->name, &about) == 0 && about.st_size > WH_MAX_GIS_TEXT)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "%s is past the limit of %d MB for GeoJSON and WKT. Save it as a GeoPackage.",
                   features->name, WH_MAX_GIS_TEXT / 1000000);
  WH_OWNED(wh_text_file) *file = NULL;
  wh_status status = wh_text_file_open(features->name, NULL, &file, error);
  if (status == WH_BAD_INPUT)
    return WH_FAIL(error, status,
                   "%s is not UTF-8 or UTF-16 text. Features are read from GeoJSON or WKT in "
                   "those encodings, or from a file whose ending names its format, such as .shp or "
                   ".gpkg. Unpack an archive first.",
                   features->name);
  WH_TRY(status);
  WH_TRY(keep_text(features, file->text, error));
  if (features->unread[0] != '{') return WH_OK;
  WH_TRY(check_positions(features, error));
  (void)snprintf(features->memory_file, sizeof features->memory_file, "/vsimem/%p/features.json",
                 (void *)features);
  (void)VSIFCloseL(VSIFileFromMemBuffer(features->memory_file, (GByte *)features->unread,
                                        strlen(features->unread), false));
  return open_dataset(features, features->memory_file, "GeoJSON", error);
}

wh_status wh_features_open(const char *path, wh_features **features, wh_error *error) {
  wh_gdal_begin();
  WH_SCOPED char *local = NULL;
  const char *driver = driver_of(path);
  WH_TRY(wh_gdal_local_path(path, is_driver(driver, "OpenFileGDB"), &local, error));
  WH_NEW(*features, 1);
  (*features)->name = path;
  if (!driver) return open_text(*features, error);
  wh_status status = open_dataset(*features, local, driver, error);
  if (status != WH_OK && strstr(error->message, "SHAPE_RESTORE_SHX"))
    return WH_FAIL(error, status, "cannot read %s: its .shx file is missing. Put it beside it.",
                   path);
  return status;
}

wh_status wh_features_from_wkt(const char *text, wh_features **features, wh_error *error) {
  wh_gdal_begin();
  WH_NEW(*features, 1);
  (*features)->name = "the WKT text";
  return keep_text(*features, (wh_span){text, strlen(text)}, error);
}

static void drop_feature(wh_features *features) {
  if (features->feature) OGR_F_Destroy(WH_TAKE(features->feature));
  if (features->geometry) OGR_G_DestroyGeometry(WH_TAKE(features->geometry));
  features->ring_count = 0;
  features->stray[0] = 0;
}

void wh_features_free(wh_features *features) {
  if (!features) return;
  drop_feature(features);
  if (features->dataset) GDALClose(features->dataset);
  if (features->memory_file[0]) VSIUnlink(features->memory_file);
  wh_free(features->text);
  wh_free(features->crs);
  wh_free(features->rings);
  wh_free(features);
}

const char *wh_features_layer_name(const wh_features *features, int layer) {
  if (!features->dataset || layer >= GDALDatasetGetLayerCount(features->dataset)) return NULL;
  return OGR_L_GetName(GDALDatasetGetLayer(features->dataset, layer));
}

static wh_status too_many(const wh_features *features, int limit, const char *things,
                          wh_error *error) {
  return WH_FAIL(error, WH_TOO_LARGE, "%s is past the limit of %d %s. Clip or simplify it first.",
                 features->name, limit, things);
}

wh_status wh_features_choose_layer(wh_features *features, int layer, wh_error *error) {
  features->layer = GDALDatasetGetLayer(features->dataset, layer);
  if (!features->layer) return wh_gdal_fail("read", features->name, error);
  if (is_driver(GDALGetDriverShortName(GDALGetDatasetDriver(features->dataset)), "OSM")) {
    /* Otherwise the other layers' features pile up until GDAL gives in. */
    char request[200];
    (void)snprintf(request, sizeof request, "SET interest_layers = %s",
                   OGR_L_GetName(features->layer));
    GDALDatasetExecuteSQL(features->dataset, request, NULL, NULL);
  }
  if (OGR_L_GetFeatureCount(features->layer, false) > WH_MAX_FEATURES)
    return too_many(features, WH_MAX_FEATURES, "features", error);
  WH_TRY(wh_gdal_crs_text(OGR_L_GetSpatialRef(features->layer), &features->crs, error));
  return wh_gdal_failed() ? wh_gdal_fail("read", features->name, error) : WH_OK;
}

/* PostGIS writes SRID=4326; before a geometry. */
static wh_status read_srid(wh_features *features, wh_error *error) {
  if (strncasecmp(features->unread, "SRID=", 5) != 0) return WH_OK;
  char *code = features->unread + 5;
  size_t digits = strspn(code, "0123456789");
  if (digits == 0 || code[digits] != ';') return WH_OK;
  features->unread = code + digits + 1;
  if (features->crs && strtol(features->crs, NULL, 10) != strtol(code, NULL, 10))
    return WH_FAIL(error, WH_BAD_INPUT, "%s: feature %d has another SRID than those before it",
                   features->name, features->number);
  if (features->crs || code[0] == '0') return WH_OK;
  WH_NEW(features->crs, digits + 1);
  memcpy(features->crs, code, digits);
  return WH_OK;
}

static wh_status read_wkt(wh_features *features, wh_error *error) {
  WH_TRY(read_srid(features, error));
  const char *start = features->unread;
  if (OGR_G_CreateFromWkt(&features->unread, NULL, &features->geometry) != OGRERR_NONE)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "%s, line %zu: this is neither GeoJSON nor valid WKT, such as "
                   "POLYGON ((0 0, 1 0, 0 1, 0 0))",
                   features->name, line_of(features, start));
  features->unread += strspn(features->unread, " \t\r\n;");
  return WH_OK;
}

static wh_status note_stray(wh_features *features, const char *adjective, const char *noun) {
  if (!features->stray[0])
    (void)snprintf(features->stray, sizeof features->stray, "%s %s", adjective, noun);
  return WH_OK;
}

static bool is_closed(OGRGeometryH line) {
  int last = OGR_G_GetPointCount(line) - 1;
  return last > 0 && OGR_G_GetX(line, 0) == OGR_G_GetX(line, last) &&
         OGR_G_GetY(line, 0) == OGR_G_GetY(line, last);
}

static wh_status add_ring(wh_features *features, OGRGeometryH line, bool is_hole, wh_error *error) {
  int count = OGR_G_GetPointCount(line);
  if (features->wants_lines && count < 2)
    return note_stray(features, "a line of", "under 2 points");
  if (!features->wants_lines && count - is_closed(line) < 3)
    return note_stray(features, "a ring of", "fewer than 3 corners");
  features->points += count;
  if (features->points > WH_MAX_RING_POINTS)
    return too_many(features, WH_MAX_RING_POINTS, "points", error);
  for (int i = 0; i < count; i++)
    if (!isfinite(OGR_G_GetX(line, i)) || !isfinite(OGR_G_GetY(line, i)))
      return note_stray(features, "a coordinate", "that is not a finite number");
  if (features->ring_count == features->ring_room) {
    WH_RESIZE(features->rings, 2 * features->ring_room + 16);
    features->ring_room = 2 * features->ring_room + 16;
  }
  features->rings[features->ring_count++] = (wh_feature_ring){line, is_hole};
  return WH_OK;
}

static wh_status add_rings(wh_features *features, OGRGeometryH geometry, wh_error *error) {
  OGRwkbGeometryType type = wkbFlatten(OGR_G_GetGeometryType(geometry));
  if (type == wkbLineString)
    return features->wants_lines || is_closed(geometry)
               ? add_ring(features, geometry, false, error)
               : note_stray(features, "a LINESTRING", "that is not closed");
  bool is_polygon = type == wkbPolygon || type == wkbTriangle;
  if (!is_polygon && type != wkbMultiPolygon && type != wkbMultiLineString &&
      type != wkbGeometryCollection)
    return note_stray(features, "a", OGR_G_GetGeometryName(geometry));
  for (int i = 0; i < OGR_G_GetGeometryCount(geometry); i++) {
    OGRGeometryH member = OGR_G_GetGeometryRef(geometry, i);
    WH_TRY(is_polygon ? add_ring(features, member, i > 0, error)
                      : add_rings(features, member, error));
  }
  return WH_OK;
}

/* GDAL reads a feature whose type is misspelt, but may truncate or drop its attributes. */
static wh_status check_feature_types(const wh_features *features, wh_error *error) {
  if (!features->memory_file[0] || !strstr(features->text, "\"features\"")) return WH_OK;
  int untyped = features->number - 1;
  for (const char *at = features->text; (at = strstr(at, "\"Feature\"")); at++) untyped--;
  if (untyped <= 0) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT,
                 "cannot read %s: every feature needs \"type\": \"Feature\", spelt so, and that is "
                 "missing from %d of %d",
                 features->name, untyped, features->number - 1);
}

wh_status wh_features_next(wh_features *features, bool *found, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  drop_feature(features);
  if (++features->number % 4096 == 0) wh_progress("reading features: %d", features->number);
  if (features->layer) {
    features->feature = OGR_L_GetNextFeature(features->layer);
    if (features->feature) features->geometry = OGR_F_StealGeometry(features->feature);
  } else if (!features->dataset && features->unread[0]) {
    WH_TRY(read_wkt(features, error));
  }
  if (wh_gdal_failed()) {
    char place[400];
    (void)snprintf(place, sizeof place, "%s, feature %d", features->name, features->number);
    return wh_gdal_fail("read", place, error);
  }
  *found = features->feature || features->geometry;
  if (!*found) return check_feature_types(features, error);
  if (features->number > WH_MAX_FEATURES)
    return too_many(features, WH_MAX_FEATURES, "features", error);
  if (features->geometry && OGR_G_HasCurveGeometry(features->geometry, false)) {
    OGRGeometryH curved = features->geometry;
    features->geometry = OGR_G_GetLinearGeometry(curved, 0, NULL);
    OGR_G_DestroyGeometry(curved);
  }
  if (features->geometry) WH_TRY(add_rings(features, features->geometry, error));
  return features->ring_count ? WH_OK : note_stray(features, "no", "geometry");
}

int wh_features_attribute_count(const wh_features *features) {
  return features->layer ? OGR_FD_GetFieldCount(OGR_L_GetLayerDefn(features->layer)) : 0;
}

wh_attribute wh_features_attribute(const wh_features *features, int attribute) {
  OGRFieldDefnH field = OGR_FD_GetFieldDefn(OGR_L_GetLayerDefn(features->layer), attribute);
  OGRFieldType type = OGR_Fld_GetType(field);
  return (wh_attribute){OGR_Fld_GetNameRef(field),
                        type == OFTInteger || type == OFTInteger64 || type == OFTReal};
}

double wh_features_number(const wh_features *features, int attribute) {
  if (!OGR_F_IsFieldSetAndNotNull(features->feature, attribute)) return NAN;
  return OGR_F_GetFieldAsDouble(features->feature, attribute);
}

const char *wh_features_text(const wh_features *features, int attribute) {
  if (!OGR_F_IsFieldSetAndNotNull(features->feature, attribute)) return NULL;
  const char *text = OGR_F_GetFieldAsString(features->feature, attribute);
  OGRFieldType type = OGR_Fld_GetType(OGR_F_GetFieldDefnRef(features->feature, attribute));
  if (type != OFTDate && type != OFTDateTime) return text;
  /* GDAL writes dates with slashes, and tables read ISO 8601. */
  static char date[64];
  (void)snprintf(date, sizeof date, "%s", text);
  for (char *slash = strchr(date, '/'); slash; slash = strchr(slash, '/')) *slash = '-';
  return date;
}
