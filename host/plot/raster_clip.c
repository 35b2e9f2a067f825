/* Clipping by the even-odd rule. Rays run south from the top of a mask laid out in x and y, or in
 * longitude and latitude, where a ring may cross the date line or go round a pole. */
#include "base/cancel.h"
#include "plot/raster.h"

typedef struct {
  double west, north, step[2];
  int width, height;
  bool wraps;
  unsigned char *inside;
} mask;

/* Spans what the raster shows. False if that is nothing. */
static bool lay_out(const wh_raster *raster, mask *made) {
  wh_box box = wh_box_empty();
  for (int y = 0; y < raster->height; y++) {
    for (int x = 0; x < raster->width; x++) {
      wh_vector place = {{0}};
      if (wh_view_locate(&raster->view, x + 0.5, y + 0.5, place.at)) wh_box_include(&box, place);
    }
  }
  made->wraps = wh_view_is_spherical(&raster->view);
  int fineness = raster->view.kind == WH_VIEW_ORTHOGRAPHIC ? 2 : 1;
  made->width = fineness * fineness * raster->width;
  made->height = fineness * raster->height;
  made->step[0] = (box.high.at[0] - box.low.at[0]) / (made->width - 1);
  made->step[1] = (box.high.at[1] - box.low.at[1]) / (made->height - 1);
  made->west = box.low.at[0] - made->step[0] / 2;
  made->north = box.high.at[1] + made->step[1] / 2;
  return made->step[0] > 0 && made->step[1] > 0;
}

/* Flips the mask where each ray first passes the edge. */
static void cross_edge(const mask *grid, double x0, double y0, double x1, double y1) {
  double from = (x0 - grid->west) / grid->step[0], to = (x1 - grid->west) / grid->step[0];
  wh_run run = wh_pixels_between(fmin(from, to), fmax(from, to), grid->width);
  for (int x = run.first; x <= run.last; x++) {
    if ((from <= x + 0.5) == (to <= x + 0.5)) continue;
    double crossing = y0 + (x + 0.5 - from) / (to - from) * (y1 - y0);
    double row = fmax(0, ceil((grid->north - crossing) / grid->step[1] - 0.5));
    if (row < grid->height) grid->inside[(size_t)row * (size_t)grid->width + (size_t)x] ^= 1;
  }
}

/* Crosses the ring that starts at `row`, and returns the row of NaN that ends it. */
static int cross_ring(const mask *grid, const wh_dense *rings, int row) {
  const double *x = wh_dense_column(rings, 0), *y = wh_dense_column(rings, 1);
  double winding = 0, latitudes = 0;
  for (row++; row < rings->rows && !isnan(x[row]); row++) {
    if (!grid->wraps) {
      cross_edge(grid, x[row - 1], y[row - 1], x[row], y[row]);
      continue;
    }
    double east = wh_eastward(x[row - 1], x[row]);
    double start = x[row - 1] - 360 * floor((x[row - 1] - grid->west) / 360);
    for (int turn = -360; turn <= 360; turn += 360)
      cross_edge(grid, start + turn, y[row - 1], start + turn + east, y[row]);
    winding += east;
    latitudes += y[row];
  }
  bool holds_north_pole = fabs(winding) > 180 && latitudes > 0;
  for (int column = 0; holds_north_pole && column < grid->width; column++)
    grid->inside[column] ^= 1;
  return row;
}

static bool is_inside(const mask *grid, const double place[2]) {
  double column = fmin(fmax((place[0] - grid->west) / grid->step[0], 0), grid->width - 1);
  double row = fmin(fmax((grid->north - place[1]) / grid->step[1], 0), grid->height - 1);
  return grid->inside[(size_t)row * (size_t)grid->width + (size_t)column];
}

wh_status wh_raster_clip(wh_raster *raster, const wh_dense *rings, wh_error *error) {
  mask grid;
  if (!lay_out(raster, &grid)) return WH_OK;
  size_t width = (size_t)grid.width, size = width * (size_t)grid.height;
  WH_SCOPED unsigned char *inside = NULL;
  WH_NEW(inside, size);
  grid.inside = inside;
  for (int row = 0; row < rings->rows; row = cross_ring(&grid, rings, row) + 1)
    WH_TRY(wh_check_cancelled(error));
  for (size_t at = width; at < size; at++) inside[at] ^= inside[at - width];
  for (int y = 0; y < raster->height; y++) {
    for (int x = 0; x < raster->width; x++) {
      double place[2];
      if (!wh_view_locate(&raster->view, x + 0.5, y + 0.5, place) || !is_inside(&grid, place))
        raster->pixel[(size_t)y * (size_t)raster->width + (size_t)x].face = WH_NO_FACE;
    }
  }
  return WH_OK;
}
