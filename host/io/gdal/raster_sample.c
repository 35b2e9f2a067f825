/* Points are sorted into square tiles, and each tile's window is read once. */
#include <math.h>
#include <stdlib.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "io/gdal/raster.h"

/* A window has a pixel more on each side than its tile, for the neighbours. */
enum { TILE = 256, SIDE = TILE + 2 };
/* In pixels. */
static const double ROUNDING = 1e-6;

typedef struct {
  long tile;
  double at[2]; /* in pixels from the raster's corner */
  int pixel[2], point;
} probe;

typedef struct {
  int low[2]; /* the pixel of value[0], which may be off the raster */
  double value[SIDE * SIDE];
  unsigned char has_data[SIDE * SIDE];
} window;

static bool place(const wh_gdal_raster *raster, double x, double y, probe *found) {
  const double *map = raster->to_pixel, *origin = raster->to_map;
  const int size[2] = {raster->width, raster->height};
  for (int k = 0; k < 2; k++) {
    double at = map[3 * k + 1] * (x - origin[0]) + map[3 * k + 2] * (y - origin[3]);
    if (!(at >= -ROUNDING && at <= size[k] + ROUNDING)) return false;
    found->at[k] = at;
    found->pixel[k] = (int)fmin(fmax(floor(at), 0), size[k] - 1);
  }
  found->tile = (long)(found->pixel[1] / TILE) << 32 | found->pixel[0] / TILE;
  return true;
}

static int by_tile(const void *a, const void *b) {
  long left = ((const probe *)a)->tile, right = ((const probe *)b)->tile;
  return (left > right) - (left < right);
}

/* Reads pixels from `column` on into the window at `into`, where they differ across the seam. */
static bool read_columns(const wh_gdal_raster *raster, int column, int into, int columns, int top,
                         int rows, window *held) {
  int offset = (top - held->low[1]) * SIDE + into - held->low[0];
  return GDALRasterIO(raster->band, GF_Read, column, top, columns, rows, held->value + offset,
                      columns, rows, GDT_Float64, 0, SIDE * sizeof(double)) == CE_None &&
         GDALRasterIO(GDALGetMaskBand(raster->band), GF_Read, column, top, columns, rows,
                      held->has_data + offset, columns, rows, GDT_Byte, 0, SIDE) == CE_None;
}

static bool circles_globe(const wh_gdal_raster *raster) {
  return raster->in_degrees && fabs(fabs(raster->to_map[1]) * raster->width - 360) < 1e-3;
}

static bool read_window(const wh_gdal_raster *raster, const probe *probes, int count,
                        window *held) {
  const int size[2] = {raster->width, raster->height};
  int first[2], last[2];
  for (int k = 0; k < 2; k++) {
    int low = probes[0].pixel[k], high = low;
    for (int i = 1; i < count; i++) {
      if (probes[i].pixel[k] < low) low = probes[i].pixel[k];
      if (probes[i].pixel[k] > high) high = probes[i].pixel[k];
    }
    held->low[k] = low - 1;
    first[k] = low > 0 ? low - 1 : 0;
    last[k] = high < size[k] - 1 ? high + 1 : high;
  }
  int rows = last[1] - first[1] + 1;
  if (!read_columns(raster, first[0], first[0], last[0] - first[0] + 1, first[1], rows, held))
    return false;
  if (!circles_globe(raster)) return true;
  if (held->low[0] < 0 && !read_columns(raster, size[0] - 1, -1, 1, first[1], rows, held))
    return false;
  return last[0] < size[0] - 1 || size[0] - held->low[0] >= SIDE ||
         read_columns(raster, 0, size[0], 1, first[1], rows, held);
}

static double pixel_value(const wh_gdal_raster *raster, const window *held, int column, int row) {
  if (row < 0 || row >= raster->height) return NAN;
  if ((column < 0 || column >= raster->width) && !circles_globe(raster)) return NAN;
  int i = (row - held->low[1]) * SIDE + column - held->low[0];
  return held->has_data[i] && isfinite(held->value[i]) ? held->value[i] : NAN;
}

static double value_at(const wh_gdal_raster *raster, const window *held, const probe *at,
                       bool bilinear) {
  double own = pixel_value(raster, held, at->pixel[0], at->pixel[1]);
  if (!bilinear || isnan(own)) return own;
  double across = at->at[0] - at->pixel[0] - 0.5, down = at->at[1] - at->pixel[1] - 0.5;
  double change = 0, total = 0;
  for (int j = 0; j < 2; j++)
    for (int i = 0; i < 2; i++) {
      double value = pixel_value(raster, held, at->pixel[0] + (across < 0 ? -i : i),
                                 at->pixel[1] + (down < 0 ? -j : j));
      if (isnan(value)) continue;
      double weight = (i ? fabs(across) : 1 - fabs(across)) * (j ? fabs(down) : 1 - fabs(down));
      change += weight * (value - own);
      total += weight;
    }
  return own + change / total;
}

wh_status wh_gdal_raster_sample(const wh_gdal_raster *raster, const wh_dense *points, bool bilinear,
                                double *values, wh_outside_raster *outside, wh_error *error) {
  wh_gdal_begin();
  int count = points->rows;
  WH_SCOPED probe *probes = NULL;
  WH_NEW(probes, count);
  *outside = (wh_outside_raster){0, 0};
  for (int p = 0; p < count; p++) {
    double x = points->value[p], y = wh_dense_column(points, 1)[p];
    probes[p].point = p;
    bool inside = place(raster, x, y, &probes[p]) ||
                  (raster->in_degrees && (place(raster, x + 360, y, &probes[p]) ||
                                          place(raster, x - 360, y, &probes[p])));
    if (!inside && outside->count++ == 0) outside->first = p;
  }
  if (outside->count) return WH_OK;
  qsort(probes, (size_t)count, sizeof *probes, by_tile);
  WH_SCOPED window *held = NULL;
  WH_NEW(held, 1);
  double scale = GDALGetRasterScale(raster->band, NULL);
  double offset = GDALGetRasterOffset(raster->band, NULL);
  for (int first = 0, end = 0; first < count; first = end) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("reading the raster: %d of %d points", first, count);
    while (end < count && probes[end].tile == probes[first].tile) end++;
    if (!read_window(raster, probes + first, end - first, held))
      return wh_gdal_fail("read", raster->path, error);
    for (int i = first; i < end; i++)
      values[probes[i].point] = offset + scale * value_at(raster, held, &probes[i], bilinear);
  }
  return WH_OK;
}
