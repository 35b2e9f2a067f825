#include "io/gdal/raster.h"

#include <cpl_string.h>
#include <cpl_vsi.h>
#include <limits.h>
#include <ogr_srs_api.h>
#include <string.h>

#include "base/cancel.h"

/* GDAL unpacks a whole tile or strip to read one pixel of it. */
enum { MAX_BLOCK_PIXELS = 100000000 };

static GDALDatasetH open_dataset(const char *name) {
  const char *const drivers[] = {"GTiff", "netCDF", "AAIGrid", NULL};
  return GDALOpenEx(name, GDAL_OF_RASTER, drivers, NULL, NULL);
}

/* GDAL shares netCDF handles by name, so a file that was replaced while a raster held it open
 * would read as the old one. Each opening spells the path anew, with a count in ./ and .// steps.
 */
static GDALDatasetH open_afresh(const char *local) {
  static unsigned openings;
  const char *const netcdf[] = {"netCDF", NULL};
  if (!GDALIdentifyDriverEx(local, GDAL_OF_RASTER, netcdf, NULL)) return open_dataset(local);
  char steps[100] = "";
  for (unsigned bits = openings++; bits; bits /= 2)
    CPLStrlcat(steps, bits % 2 ? ".//" : "./", sizeof steps);
  const char *rest = strchr(local, '/') + 1;
  char spelling[PATH_MAX + sizeof steps];
  (void)snprintf(spelling, sizeof spelling, "%.*s%s%s", (int)(rest - local), local, steps, rest);
  return open_dataset(spelling);
}

/* A netCDF file of several variables opens as a list of NETCDF:"path":variable. */
static wh_status open_variable(wh_gdal_raster *raster, const char *variable, wh_error *error) {
  char names[600] = "";
  GDALRasterBandH only =
      GDALGetRasterCount(raster->dataset) ? GDALGetRasterBand(raster->dataset, 1) : NULL;
  const char *own = only ? GDALGetMetadataItem(only, "NETCDF_VARNAME", NULL) : NULL;
  if (only && (!variable || (own && strcmp(own, variable) == 0))) return WH_OK;
  if (own) CPLStrlcat(names, own, sizeof names);
  char **entries = only ? NULL : GDALGetMetadata(raster->dataset, "SUBDATASETS");
  for (; entries && *entries; entries++) {
    const char *entry = strstr(*entries, "_NAME=NETCDF:");
    if (!entry) continue;
    const char *name = strrchr(entry, ':') + 1;
    if (variable && strcmp(name, variable) == 0) {
      GDALDatasetH chosen = open_dataset(strchr(entry, '=') + 1);
      GDALClose(raster->dataset);
      raster->dataset = chosen;
      return chosen ? WH_OK : wh_gdal_fail("read", raster->path, error);
    }
    if (names[0]) CPLStrlcat(names, ", ", sizeof names);
    CPLStrlcat(names, name, sizeof names);
  }
  if (!names[0])
    return WH_FAIL(error, WH_BAD_INPUT, "%s has no gridded netCDF variables", raster->path);
  return WH_FAIL(error, WH_BAD_INPUT, "%s: choose one of its variables with variable = \"...\": %s",
                 raster->path, names);
}

static bool declares_classes(GDALRasterBandH band) {
  GDALRasterAttributeTableH attributes = GDALGetDefaultRAT(band);
  return GDALGetRasterCategoryNames(band) || GDALGetRasterColorTable(band) ||
         (attributes && GDALRATGetTableType(attributes) == GRTT_THEMATIC);
}

static wh_status choose_band(wh_gdal_raster *raster, int band, wh_error *error) {
  raster->bands = GDALGetRasterCount(raster->dataset);
  if (band > raster->bands || (band == 0 && raster->bands != 1))
    return WH_FAIL(error, WH_BAD_INPUT, "%s has %d band%s. Choose one, from band = 1 to band = %d.",
                   raster->path, raster->bands, raster->bands == 1 ? "" : "s", raster->bands);
  raster->band = GDALGetRasterBand(raster->dataset, band ? band : 1);
  if (GDALDataTypeIsComplex(GDALGetRasterDataType(raster->band)))
    return WH_FAIL(error, WH_BAD_INPUT, "%s holds complex numbers, where real ones are needed",
                   raster->path);
  raster->has_classes = declares_classes(raster->band);
  int width = 0, height = 0;
  GDALGetBlockSize(raster->band, &width, &height);
  if ((double)width * height > MAX_BLOCK_PIXELS)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "%s is stored in blocks past the limit of %d pixels. Save it in tiles.",
                   raster->path, MAX_BLOCK_PIXELS);
  return WH_OK;
}

static wh_status count_words(VSILFILE *file, double *words, wh_error *error) {
  unsigned char block[1 << 14], last = ' ';
  for (size_t got; (got = VSIFReadL(block, 1, sizeof block, file)) > 0;) {
    WH_TRY(wh_check_cancelled(error));
    int begun = 0;
    for (size_t i = 0; i < got; last = block[i++]) begun += block[i] > ' ' && last <= ' ';
    *words += begun;
  }
  return WH_OK;
}

/* GDAL's time to give up on an ASCII grid doubles with each row that is missing. */
static wh_status check_length(const wh_gdal_raster *raster, const char *local, wh_error *error) {
  enum { FEWEST_HEADER_WORDS = 10 };
  GDALDatasetH grid = raster->dataset;
  if (strcmp(GDALGetDriverShortName(GDALGetDatasetDriver(grid)), "AAIGrid") != 0) return WH_OK;
  VSILFILE *file = VSIFOpenL(local, "rb");
  if (!file) return wh_gdal_fail("read", raster->path, error);
  double words = 0;
  wh_status status = count_words(file, &words, error);
  (void)VSIFCloseL(file);
  WH_TRY(status);
  if (words - FEWEST_HEADER_WORDS >= (double)raster->width * raster->height) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT,
                 "cannot read %s: it has fewer values than its %d rows of %d. It was cut short: "
                 "copy or export it again.",
                 raster->path, raster->height, raster->width);
}

/* Climate files seldom name a system, but their axes say that they are degrees. */
static bool has_longitude_axis(GDALDatasetH dataset) {
  for (char **entry = GDALGetMetadata(dataset, NULL); entry && *entry; entry++)
    if (strstr(*entry, "#units=degrees_east")) return true;
  return false;
}

static wh_status georeference(wh_gdal_raster *raster, wh_error *error) {
  raster->width = GDALGetRasterXSize(raster->dataset);
  raster->height = GDALGetRasterYSize(raster->dataset);
  if (GDALGetGeoTransform(raster->dataset, raster->to_map) != CE_None ||
      !GDALInvGeoTransform(raster->to_map, raster->to_pixel))
    return WH_FAIL(error, WH_BAD_INPUT,
                   "%s does not place its pixels on a regular grid of coordinates. Georeference or "
                   "regrid it first.",
                   raster->path);
  OGRSpatialReferenceH system = GDALGetSpatialRef(raster->dataset);
  raster->in_degrees = system ? OSRIsGeographic(system) : has_longitude_axis(raster->dataset);
  return wh_gdal_crs_text(system, &raster->crs, error);
}

wh_status wh_gdal_raster_open(const char *path, const char *variable, int band,
                              wh_gdal_raster **raster, wh_error *error) {
  wh_gdal_begin();
  WH_SCOPED char *local = NULL;
  WH_TRY(wh_gdal_local_path(path, false, &local, error));
  WH_OWNED(wh_gdal_raster) *opened = NULL;
  WH_NEW(opened, 1);
  WH_NEW(opened->path, strlen(path) + 1);
  memcpy(opened->path, path, strlen(path) + 1);
  opened->dataset = open_afresh(local);
  if (!opened->dataset && wh_gdal_failed()) return wh_gdal_fail("read", path, error);
  if (!opened->dataset)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "cannot read %s as a GeoTIFF, a gridded netCDF file or an Esri ASCII grid",
                   path);
  WH_TRY(open_variable(opened, variable, error));
  WH_TRY(choose_band(opened, band, error));
  WH_TRY(georeference(opened, error));
  WH_TRY(check_length(opened, local, error));
  *raster = WH_TAKE(opened);
  return WH_OK;
}

void wh_gdal_raster_free(wh_gdal_raster *raster) {
  if (!raster) return;
  if (raster->dataset) GDALClose(raster->dataset);
  wh_free(raster->path);
  wh_free(raster->crs);
  wh_free(raster);
}
