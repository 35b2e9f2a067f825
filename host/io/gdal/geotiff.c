#include "io/gdal/geotiff.h"

#include <cpl_string.h>
#include <math.h>
#include <unistd.h>

#include "base/atomic_file.h"
#include "base/progress.h"
#include "io/gdal/library.h"

static void label(GDALDatasetH dataset, const wh_grid_axis *axis, wh_geotiff_labels labels) {
  double west = axis[0].first - axis[0].step / 2;
  double north = axis[1].first + axis[1].step * (axis[1].nodes - 0.5);
  double transform[6] = {west, axis[0].step, 0, north, 0, -axis[1].step};
  for (int i = 0; i < 6; i++) transform[i] *= labels.scale;
  GDALSetGeoTransform(dataset, transform);
  if (labels.wkt) GDALSetProjection(dataset, labels.wkt);
  GDALSetRasterNoDataValue(GDALGetRasterBand(dataset, 1), NAN);
  GDALSetDescription(GDALGetRasterBand(dataset, 1), labels.name);
}

static wh_status write_rows(GDALDatasetH dataset, const wh_gridder *gridder, const double *values,
                            wh_error *error) {
  int width = gridder->grid.axis[0].nodes, height = gridder->grid.axis[1].nodes;
  int chunk = wh_gridder_chunk(gridder);
  WH_SCOPED double *rows = NULL;
  WH_NEW(rows, (size_t)chunk * width);
  for (int top = 0; top < height && !wh_gdal_failed(); top += chunk) {
    wh_progress("writing rows: %d of %d", top, height);
    int count = height - top < chunk ? height - top : chunk;
    WH_TRY(wh_gridder_rows(gridder, values, height - top - count, count, rows, error));
    /* The grid runs northwards and the file southwards. */
    if (GDALRasterIO(GDALGetRasterBand(dataset, 1), GF_Write, 0, top, width, count,
                     rows + (size_t)(count - 1) * width, width, count, GDT_Float64, 0,
                     -width * (int)sizeof *rows) != CE_None)
      CPLError(CE_Failure, CPLE_FileIO, "the rows could not be stored");
  }
  return WH_OK;
}

/* GDAL keeps a system that TIFF cannot hold in a file beside it, which overrides the TIFF. So the
 * new one moves with its TIFF, and one left from the replaced TIFF must go. */
static wh_status commit(wh_atomic_file *file, const char *temporary_notes, wh_error *error) {
  WH_TRY(wh_atomic_file_commit(file, error));
  const char *notes = CPLSPrintf("%s.aux.xml", file->path);
  if (rename(temporary_notes, notes) != 0) (void)unlink(notes);
  return WH_OK;
}

wh_status wh_geotiff_write(const char *path, const wh_gridder *gridder, const double *values,
                           wh_geotiff_labels labels, wh_error *error) {
  wh_gdal_begin();
  WH_TRY(wh_gdal_check_local(path, error));
  WH_OWNED(wh_atomic_file) *file = NULL;
  WH_TRY(wh_atomic_file_open(path, &file, error));
  if (!file->temporary_path)
    return WH_FAIL(error, WH_IO_ERROR, "cannot write %s: a GeoTIFF needs an ordinary file", path);
  WH_SCOPED char *local = NULL;
  WH_TRY(wh_gdal_local_path(file->temporary_path, false, &local, error));
  const wh_grid_axis *axis = gridder->grid.axis;
  const char *const options[] = {"COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", NULL};
  GDALDatasetH dataset = GDALCreate(GDALGetDriverByName("GTiff"), local, axis[0].nodes,
                                    axis[1].nodes, 1, GDT_Float64, (CSLConstList)options);
  if (!dataset) return wh_gdal_fail("write", path, error);
  label(dataset, axis, labels);
  wh_status status = write_rows(dataset, gridder, values, error);
  GDALClose(dataset);
  if (status == WH_OK && wh_gdal_failed()) status = wh_gdal_fail("write", path, error);
  char notes[4200];
  (void)snprintf(notes, sizeof notes, "%s.aux.xml", local);
  if (status == WH_OK) status = commit(file, notes, error);
  (void)unlink(notes);
  return status;
}
