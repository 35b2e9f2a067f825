#include "base/cancel.h"
#include "mesh/chart.h"
#include "mesh/outline_edges.h"

#define RADIANS (M_PI / 180)
/* A strip is at most this wide and a sample this tall, in degrees. */
#define WIDEST_SAMPLE 3.0
/* Where a strip is scanned: off its middle, so as to miss the corners of round numbers. */
#define SCAN_AT 0.4871234567

enum { STRIPS = 128, FEWEST_SAMPLES = 3 };

static wh_vector corner_of(const wh_dense *corners, int first, int size, int i) {
  wh_vector corner = wh_row_vector(corners, first + (i + size) % size);
  return (wh_vector){{wh_round_degrees(corner.at[0]), wh_round_degrees(corner.at[1])}};
}

static void add_edge(wh_outline *outline, double from, double to, double turn, double latitude,
                     double end_latitude) {
  outline->edges[outline->count++] =
      turn < 0 ? (wh_outline_edge){wh_longitude(to), end_latitude, latitude, -turn}
               : (wh_outline_edge){wh_longitude(from), latitude, end_latitude, turn};
}

/* From the second of four corners in a row to the third. */
static double turn_of(const wh_vector corner[4]) {
  double turn = wh_round_degrees(corner[2].at[0] - corner[1].at[0]);
  bool is_between_meridians =
      corner[0].at[0] == corner[1].at[0] && corner[2].at[0] == corner[3].at[0];
  return fabs(turn) == 360 && is_between_meridians ? turn : wh_round_degrees(remainder(turn, 360));
}

static void add_side(wh_outline *outline, wh_vector a, wh_vector b, double turn) {
  if (fabs(a.at[1]) != 90 && fabs(b.at[1]) != 90) {
    add_edge(outline, a.at[0], b.at[0], turn, a.at[1], b.at[1]);
    return;
  }
  wh_vector pole = fabs(a.at[1]) == 90 ? a : b, other = fabs(a.at[1]) == 90 ? b : a;
  add_edge(outline, a.at[0], b.at[0], turn, pole.at[1], pole.at[1]);
  add_edge(outline, other.at[0], other.at[0], 0, other.at[1], pole.at[1]);
}

static void add_ring(wh_outline *outline, const wh_dense *corners, int first, int size) {
  double winding = 0, height = 0, pole = 0;
  for (int i = 0; i < size; i++) {
    wh_vector corner[4];
    for (int k = 0; k < 4; k++) corner[k] = corner_of(corners, first, size, i + k - 1);
    double turn = turn_of(corner);
    add_side(outline, corner[1], corner[2], turn);
    winding += turn;
    height += turn * sin((corner[1].at[1] + corner[2].at[1]) / 2 * RADIANS);
    if (fabs(corner[1].at[1]) == 90) pole = corner[1].at[1];
  }
  bool is_northern = pole != 0 ? pole > 0 : height * winding >= 0;
  if (lround(winding / 360) % 2 != 0 && is_northern) outline->holds_north = !outline->holds_north;
}

wh_status wh_outline_new(const wh_dense *corners, const wh_dense *sizes, wh_outline **outline,
                         wh_error *error) {
  WH_OWNED(wh_outline) *made = NULL;
  WH_NEW(made, 1);
  WH_NEW(made->edges, 2 * (size_t)corners->rows);
  made->holds_north = sizes->rows == 0;
  for (int ring = 0, first = 0; ring < sizes->rows; first += (int)sizes->value[ring++])
    add_ring(made, corners, first, (int)sizes->value[ring]);
  *outline = WH_TAKE(made);
  return WH_OK;
}

void wh_outline_free(wh_outline *outline) {
  if (!outline) return;
  wh_free(outline->edges);
  wh_free(outline);
}

size_t wh_outline_bytes(const wh_outline *outline) {
  return (size_t)outline->count * sizeof *outline->edges;
}

static int ascending(const void *a, const void *b) {
  return wh_compare_numbers(a, b, 1);
}

typedef struct {
  const wh_outline *outline;
  double *crossings;
  wh_dense *samples; /* NULL while counting */
  int count;
} scan;

static void sample_span(scan *at, double longitude, double width, double south, double north) {
  int pieces = north > south ? FEWEST_SAMPLES + (int)((north - south) / WIDEST_SAMPLE) : 0;
  double height = (north - south) / fmax(pieces, 1);
  for (int i = 0; at->samples && i < pieces; i++) {
    double low = south + i * height;
    double area = width * RADIANS * (sin((low + height) * RADIANS) - sin(low * RADIANS));
    wh_set_row_vector(at->samples, at->count + i,
                      (wh_vector){{remainder(longitude, 360), low + height / 2, area}});
  }
  at->count += pieces;
}

static void sample_strip(scan *at, double longitude, double width) {
  int count = 0;
  for (int i = 0; i < at->outline->count; i++) {
    const wh_outline_edge *edge = &at->outline->edges[i];
    double east = longitude - edge->longitude;
    east -= 360 * floor(east / 360);
    if (east < edge->turn)
      at->crossings[count++] =
          edge->latitude + (edge->end_latitude - edge->latitude) * east / edge->turn;
  }
  qsort(at->crossings, (size_t)count, sizeof *at->crossings, ascending);
  bool inside = at->outline->holds_north;
  for (int i = count; i >= 0; i--, inside = !inside)
    if (inside)
      sample_span(at, longitude, width, i > 0 ? at->crossings[i - 1] : -90,
                  i < count ? at->crossings[i] : 90);
}

/* Strips start at quantiles of the sorted longitudes, so that even small islands are met. */
static wh_status sample_strips(scan *at, const double *longitudes, int count, wh_error *error) {
  at->count = 0;
  for (int first = 0, stride = count / STRIPS + 1; first < count; first += stride) {
    WH_TRY(wh_check_cancelled(error));
    double west = longitudes[first];
    double width =
        (first + stride < count ? longitudes[first + stride] : longitudes[0] + 360) - west;
    int strips = width > 1e-9 ? FEWEST_SAMPLES + (int)(width / WIDEST_SAMPLE) : 0;
    for (int i = 0; i < strips; i++)
      sample_strip(at, west + (i + SCAN_AT) * width / strips, width / strips);
  }
  return WH_OK;
}

wh_status wh_outline_samples(const wh_outline *outline, wh_dense **samples, wh_error *error) {
  WH_SCOPED double *longitudes = NULL;
  WH_SCOPED double *crossings = NULL;
  WH_OWNED(wh_dense) *made = NULL;
  int count = 1; /* the prime meridian, in case there are no edges */
  WH_NEW(longitudes, 2 * (size_t)outline->count + 1);
  WH_NEW(crossings, outline->count);
  for (int i = 0; i < outline->count; i++) {
    longitudes[count++] = outline->edges[i].longitude;
    longitudes[count++] = wh_longitude(outline->edges[i].longitude + outline->edges[i].turn);
  }
  qsort(longitudes, (size_t)count, sizeof *longitudes, ascending);
  scan at = {outline, crossings, NULL, 0};
  WH_TRY(sample_strips(&at, longitudes, count, error));
  WH_TRY(wh_dense_new(at.count, 3, &made, error));
  at.samples = made;
  WH_TRY(sample_strips(&at, longitudes, count, error));
  *samples = WH_TAKE(made);
  return WH_OK;
}
