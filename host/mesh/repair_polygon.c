/* Cutting polygons into triangles that stay inside them. */
#include <string.h>

#include "base/cancel.h"
#include "mesh/repair.h"

/* Clipping ears takes quadratic time or more. */
enum { MOST_CONCAVE_CORNERS = 5000 };

typedef struct {
  const wh_vector *place;
  int *ring, count;
  wh_vector normal;
} polygon;

static wh_vector area_vector(const polygon *shape, int a, int b, int c) {
  const wh_vector *place = shape->place;
  return wh_cross(wh_minus(place[b], place[a]), wh_minus(place[c], place[a]));
}

static double turn(const polygon *shape, int a, int b, int c) {
  return wh_dot(area_vector(shape, a, b, c), shape->normal);
}

static bool fan_fits(const polygon *shape) {
  for (int i = 2; i < shape->count; i++)
    if (turn(shape, shape->ring[0], shape->ring[i - 1], shape->ring[i]) <= 0) return false;
  return true;
}

static bool is_ear(const polygon *shape, const int corner[3]) {
  int a = corner[0], b = corner[1], c = corner[2];
  if (turn(shape, a, b, c) <= 0) return false;
  for (int i = 0; i < shape->count; i++) {
    int v = shape->ring[i];
    if (v != a && v != b && v != c && turn(shape, a, b, v) >= 0 && turn(shape, b, c, v) >= 0 &&
        turn(shape, c, a, v) >= 0)
      return false;
  }
  return true;
}

/* Stops early at a polygon without ears, which is flat or crosses itself. */
static wh_status clip_ears(polygon *shape, int **triangles, wh_error *error) {
  if (shape->count > MOST_CONCAVE_CORNERS)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "a concave face has %d corners, past the limit of %d. Export triangles.",
                   shape->count, MOST_CONCAVE_CORNERS);
  for (int i = 1, misses = 0; shape->count > 3 && misses < shape->count; i++, misses++) {
    WH_TRY(wh_check_cancelled(error));
    i %= shape->count;
    for (int k = 0; k < 3; k++)
      (*triangles)[k] = shape->ring[(i + k - 1 + shape->count) % shape->count];
    if (!is_ear(shape, *triangles)) continue;
    *triangles += 3;
    shape->count--;
    memmove(shape->ring + i, shape->ring + i + 1, (size_t)(shape->count - i) * sizeof(int));
    misses = -1;
  }
  return WH_OK;
}

wh_status wh_split_polygon(const wh_vector *place, int *ring, int count, int *triangles,
                           wh_error *error) {
  polygon shape = {place, ring, count, {{0}}};
  for (int i = 2; i < count; i++)
    shape.normal = wh_plus(shape.normal, area_vector(&shape, ring[0], ring[i - 1], ring[i]));
  if (!fan_fits(&shape)) WH_TRY(clip_ears(&shape, &triangles, error));
  for (int i = 2; i < shape.count; i++) {
    *triangles++ = ring[0];
    *triangles++ = ring[i - 1];
    *triangles++ = ring[i];
  }
  return WH_OK;
}
