#include "plot/raster.h"

#include "base/threads.h"

wh_status wh_raster_new(const wh_view *view, int width, int height, wh_raster **raster,
                        wh_error *error) {
  WH_OWNED(wh_raster) *made = NULL;
  WH_NEW(made, 1);
  *made = (wh_raster){.view = *view, .width = width, .height = height};
  made->view.width = width;
  made->view.height = height;
  size_t size = wh_raster_size(made);
  WH_NEW(made->pixel, size);
  for (size_t at = 0; at < size; at++) made->pixel[at].face = WH_NO_FACE;
  if (view->kind == WH_VIEW_SPACE) {
    WH_NEW(made->nearness, size);
    for (size_t at = 0; at < size; at++) made->nearness[at] = -INFINITY;
  }
  *raster = WH_TAKE(made);
  return WH_OK;
}

void wh_raster_free(wh_raster *raster) {
  if (!raster) return;
  wh_free(raster->pixel);
  wh_free(raster->nearness);
  wh_free(raster->face);
  wh_free(raster);
}

size_t wh_raster_bytes(const wh_raster *raster) {
  return wh_raster_size(raster) * (sizeof(wh_pixel) + (raster->nearness ? sizeof(double) : 0));
}

double wh_raster_value(const wh_raster *raster, size_t at, const double *values) {
  const wh_pixel *pixel = &raster->pixel[at];
  if (!raster->face) return values[pixel->face];
  const int *corner = raster->face[pixel->face].corner;
  double first = values[corner[0]];
  return first + pixel->weight[0] * (values[corner[1]] - first) +
         pixel->weight[1] * (values[corner[2]] - first);
}

size_t wh_raster_range(const wh_raster *raster, const double *values, double range[2]) {
  size_t shown = 0;
  range[0] = INFINITY;
  range[1] = -INFINITY;
  for (size_t at = 0; at < wh_raster_size(raster); at++) {
    if (raster->pixel[at].face == WH_NO_FACE) continue;
    shown++;
    double value = values ? wh_raster_value(raster, at, values) : NAN;
    if (!isfinite(value)) continue;
    if (value < range[0]) range[0] = value;
    if (value > range[1]) range[1] = value;
  }
  return shown;
}

bool wh_raster_hides(const wh_raster *raster, wh_vector point) {
  if (!raster->nearness) return false;
  wh_vector placed = wh_view_place(&raster->view, point);
  double x = placed.at[0], y = placed.at[1];
  if (!(x >= 0 && x < raster->width && y >= 0 && y < raster->height)) return false;
  double slack = 0.02 * (raster->view.high[0] - raster->view.low[0]);
  return placed.at[2] + slack < raster->nearness[(size_t)y * (size_t)raster->width + (size_t)x];
}

wh_status wh_raster_spread(const wh_raster *raster, double spacing, wh_dense **pixels,
                           wh_error *error) {
  int columns = (int)fmax(1, raster->width / spacing);
  int rows = (int)fmax(1, raster->height / spacing), count = 0;
  WH_TRY(wh_dense_new(rows * columns, 1, pixels, error));
  for (int row = 0; row < rows; row++) {
    int stagger = row % 2;
    for (int column = 0; column < columns - stagger; column++) {
      size_t x = (size_t)((column + 0.5 + 0.5 * stagger) * raster->width / columns);
      size_t at = (size_t)((row + 0.5) * raster->height / rows) * (size_t)raster->width + x;
      if (raster->pixel[at].face != WH_NO_FACE) (*pixels)->value[count++] = (double)at;
    }
  }
  (*pixels)->rows = count;
  return WH_OK;
}

static bool is_border(const wh_raster *raster, int x, int y) {
  const wh_pixel *pixel = &raster->pixel[(size_t)y * (size_t)raster->width + (size_t)x];
  if (x == 0 || y == 0 || x + 1 == raster->width || y + 1 == raster->height) return false;
  return pixel[1].face != pixel->face || pixel[raster->width].face != pixel->face ||
         pixel[-1].face == WH_NO_FACE || pixel[-raster->width].face == WH_NO_FACE;
}

/* Adds a pixel's blue, green and red to `sum`. */
static void add_sample(const wh_raster *raster, const wh_colouring *colouring, int x, int y,
                       double sum[3]) {
  size_t at = (size_t)y * (size_t)raster->width + (size_t)x;
  if (raster->pixel[at].face == WH_NO_FACE) {
    for (int k = 0; k < 3; k++) sum[k] += 255;
    return;
  }
  double light = raster->pixel[at].light;
  if (colouring->ink > 0 && is_border(raster, x, y)) light *= 1 - colouring->ink;
  double value = colouring->values ? wh_raster_value(raster, at, colouring->values) : NAN;
  double share = (value - colouring->limits[0]) / (colouring->limits[1] - colouring->limits[0]);
  if (isnan(share)) {
    for (int k = 0; k < 3; k++) sum[k] += light * (colouring->plain >> 8 * k & 255);
  } else {
    int last = colouring->colours - 1;
    int index = share <= 0 ? 0 : share >= 1 ? last : (int)(share * colouring->colours);
    for (int k = 0; k < 3; k++) sum[k] += light * colouring->ramp[3 * index + 2 - k];
  }
}

void wh_raster_colour(const wh_raster *raster, const wh_colouring *colouring, uint32_t *image) {
  int samples = colouring->samples;
  int width = raster->width / samples, height = raster->height / samples;
  double share = 1.0 / (samples * samples);
#pragma omp parallel for num_threads(wh_threads())
  for (int y = 0; y < height; y++) {
    for (int x = 0; x < width; x++) {
      double sum[3] = {0};
      for (int down = 0; down < samples; down++)
        for (int across = 0; across < samples; across++)
          add_sample(raster, colouring, x * samples + across, y * samples + down, sum);
      uint32_t packed = 0;
      for (int k = 0; k < 3; k++) packed |= (uint32_t)(sum[k] * share + 0.25) << 8 * k;
      image[(size_t)y * (size_t)width + (size_t)x] = packed;
    }
  }
}
