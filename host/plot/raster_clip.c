/* Clipping by the even-odd rule. Rays run south from the top of a mask laid out in x and y, or in
 * longitude and latitude, where a ring may cross the date line or go round a pole. */
#include "base/cancel.h"
#include "plot/raster.h"

typedef struct {
  double west, north, step[2];
  int width, height;
  bool wraps;
  unsigned char *inside;
  wh_run columns, rows; /* that hold every flip */
} mask;

static void widen(wh_run *run, int place) {
  if (place < run->first) run->first = place;
  if (place > run->last) run->last = place;
}

static void flip(mask *grid, int column, int row) {
  widen(&grid->columns, column);
  widen(&grid->rows, row < grid->height ? row : grid->height - 1);
  if (row < grid->height) grid->inside[(size_t)row * (size_t)grid->width + (size_t)column] ^= 1;
}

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
static void cross_edge(mask *grid, double x0, double y0, double x1, double y1) {
  double from = (x0 - grid->west) / grid->step[0], to = (x1 - grid->west) / grid->step[0];
  wh_run run = wh_pixels_between(fmin(from, to), fmax(from, to), grid->width);
  for (int x = run.first; x <= run.last; x++) {
    if ((from <= x + 0.5) == (to <= x + 0.5)) continue;
    double crossing = y0 + (x + 0.5 - from) / (to - from) * (y1 - y0);
    double row = fmax(0, ceil((grid->north - crossing) / grid->step[1] - 0.5));
    flip(grid, x, (int)fmin(row, grid->height));
  }
}

/* Crosses the ring that starts at `row`, and returns the row of NaN that ends it. */
static int cross_ring(mask *grid, const wh_dense *rings, int row) {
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
  for (int column = 0; holds_north_pole && column < grid->width; column++) flip(grid, column, 0);
  /* Around the south pole, rays go in and never come out. */
  if (fabs(winding) > 180) widen(&grid->rows, grid->height - 1);
  return row;
}

/* Gives the cells within the next `count` rings to `owner`, and moves `row` past those rings. */
static wh_status claim(mask *grid, const wh_dense *rings, double count, int *row, int owner,
                       int *owners, wh_error *error) {
  grid->columns = (wh_run){grid->width, -1}, grid->rows = (wh_run){grid->height, -1};
  for (int ring = 0; ring < count && *row < rings->rows; ring++) {
    WH_TRY(wh_check_cancelled(error));
    *row = cross_ring(grid, rings, *row) + 1;
  }
  size_t width = (size_t)grid->width;
  for (int y = grid->rows.first; y <= grid->rows.last; y++) {
    for (int x = grid->columns.first; x <= grid->columns.last; x++) {
      size_t at = (size_t)y * width + (size_t)x;
      if (!grid->inside[at]) continue;
      owners[at] = owner, grid->inside[at] = 0;
      if (y < grid->rows.last) grid->inside[at + width] ^= 1;
    }
  }
  return WH_OK;
}

static size_t cell_of(const mask *grid, const double place[2]) {
  double column = fmin(fmax((place[0] - grid->west) / grid->step[0], 0), grid->width - 1);
  double row = fmin(fmax((grid->north - place[1]) / grid->step[1], 0), grid->height - 1);
  return (size_t)row * (size_t)grid->width + (size_t)column;
}

/* Empties the pixels that no polygon holds. With `counts`, the rest take their polygon as a face.
 */
static wh_status assign(wh_raster *raster, const wh_dense *rings, const wh_dense *counts,
                        wh_error *error) {
  mask grid;
  if (!lay_out(raster, &grid)) return WH_OK;
  size_t size = (size_t)grid.width * (size_t)grid.height;
  WH_SCOPED unsigned char *inside = NULL;
  WH_SCOPED int *owners = NULL;
  WH_NEW(inside, size);
  WH_NEW(owners, size);
  grid.inside = inside;
  for (int k = 0, row = 0; k < (counts ? counts->rows : 1); k++)
    WH_TRY(claim(&grid, rings, counts ? counts->value[k] : INFINITY, &row, k + 1, owners, error));
  for (int y = 0; y < raster->height; y++) {
    for (int x = 0; x < raster->width; x++) {
      double place[2];
      bool is_shown = wh_view_locate(&raster->view, x + 0.5, y + 0.5, place);
      int owner = is_shown ? owners[cell_of(&grid, place)] : 0;
      wh_pixel *pixel = &raster->pixel[(size_t)y * (size_t)raster->width + (size_t)x];
      if (owner == 0 || counts) pixel->face = owner == 0 ? WH_NO_FACE : owner - 1;
    }
  }
  return WH_OK;
}

wh_status wh_raster_clip(wh_raster *raster, const wh_dense *rings, wh_error *error) {
  return assign(raster, rings, NULL, error);
}

wh_status wh_raster_polygons(wh_raster *raster, const wh_dense *rings, const wh_dense *counts,
                             wh_error *error) {
  if (counts->rows == 0 || counts->columns != 1)
    return WH_FAIL(error, WH_BAD_INPUT, "there are no polygons to fill");
  wh_raster_cover(raster);
  raster->vertices = counts->rows;
  return assign(raster, rings, counts, error);
}
