#include "mesh/geos/shape.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/cancel.h"

static char last_complaint[512];

__attribute__((format(printf, 1, 2))) static void record_complaint(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(last_complaint, sizeof last_complaint, format, arguments);
  va_end(arguments);
}

static void pass_on_cancellation(void) {
  if (wh_cancelled()) GEOS_interruptRequest();
}

void wh_shapes_start(void) {
  initGEOS(NULL, record_complaint);
  GEOS_interruptRegisterCallback(pass_on_cancellation);
}

wh_status wh_shape_failure(wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  return WH_FAIL(error, WH_BAD_INPUT, "GEOS cannot work with these shapes: %s", last_complaint);
}

wh_status wh_shape_keep(wh_shape *made, wh_shape **shape, wh_error *error) {
  *shape = made;
  return made ? WH_OK : wh_shape_failure(error);
}

void wh_shape_free(wh_shape *shape) {
  if (shape) GEOSGeom_destroy(shape);
}

void wh_shape_index_free(wh_shape_index *index) {
  if (index) GEOSPreparedGeom_destroy(index);
}

/* The rows in order, starting over until there are `count`. NULL on failure. */
static GEOSCoordSequence *sequence_of(const wh_dense *points, int count) {
  GEOSCoordSequence *sequence = GEOSCoordSeq_create((unsigned)count, 2);
  const double *x = wh_dense_column(points, 0), *y = wh_dense_column(points, 1);
  for (int i = 0; sequence && i < count; i++) {
    int row = i < points->rows ? i : 0;
    GEOSCoordSeq_setXY(sequence, (unsigned)i, x[row], y[row]);
  }
  return sequence;
}

wh_status wh_shape_line(const wh_dense *points, wh_shape **line, wh_error *error) {
  GEOSCoordSequence *sequence = sequence_of(points, points->rows < 2 ? 2 : points->rows);
  return wh_shape_keep(sequence ? GEOSGeom_createLineString(sequence) : NULL, line, error);
}

static wh_shape *ring_of(const wh_dense *points) {
  GEOSCoordSequence *sequence = sequence_of(points, points->rows < 3 ? 4 : points->rows + 1);
  return sequence ? GEOSGeom_createLinearRing(sequence) : NULL;
}

/* Frees the members before one that could not be made. */
static wh_status abandon(wh_shape **members, int count, wh_error *error) {
  for (int i = 0; i < count; i++) wh_shape_free(members[i]);
  return wh_shape_failure(error);
}

wh_status wh_shape_polygon(const wh_dense *const *rings, int count, wh_shape **polygon,
                           wh_error *error) {
  WH_SCOPED wh_shape **made = NULL;
  WH_NEW(made, count);
  for (int i = 0; i < count; i++) {
    made[i] = ring_of(rings[i]);
    if (!made[i]) return abandon(made, i, error);
  }
  return wh_shape_keep(GEOSGeom_createPolygon(made[0], made + 1, (unsigned)count - 1), polygon,
                       error);
}

wh_status wh_shape_collect(const wh_shape *const *members, int count, wh_shape **collection,
                           wh_error *error) {
  WH_SCOPED wh_shape **copies = NULL;
  WH_NEW(copies, count);
  for (int i = 0; i < count; i++) {
    copies[i] = GEOSGeom_clone(members[i]);
    if (!copies[i]) return abandon(copies, i, error);
  }
  return wh_shape_keep(GEOSGeom_createCollection(GEOS_GEOMETRYCOLLECTION, copies, (unsigned)count),
                       collection, error);
}

wh_status wh_shape_repair(const wh_shape *polygon, wh_shape **repaired, wh_error *error) {
  GEOSMakeValidParams *settings = GEOSMakeValidParams_create();
  if (!settings) return wh_shape_failure(error);
  /* The other method reads rings by the even-odd rule, which empties one that is traced twice. */
  GEOSMakeValidParams_setMethod(settings, GEOS_MAKE_VALID_STRUCTURE);
  GEOSMakeValidParams_setKeepCollapsed(settings, 0);
  wh_shape *made = GEOSMakeValidWithParams(polygon, settings);
  GEOSMakeValidParams_destroy(settings);
  return wh_shape_keep(made, repaired, error);
}

const wh_shape *wh_shape_ring(const wh_shape *polygon, int ring) {
  return ring == 0 ? GEOSGetExteriorRing(polygon) : GEOSGetInteriorRingN(polygon, ring - 1);
}

wh_status wh_shape_index_new(const wh_shape *shape, wh_shape_index **index, wh_error *error) {
  *index = (wh_shape_index *)GEOSPrepare(shape);
  return *index ? WH_OK : wh_shape_failure(error);
}

wh_status wh_shape_covers(const wh_shape_index *index, double x, double y, bool *covered,
                          wh_error *error) {
  WH_OWNED(wh_shape) *point = NULL;
  WH_TRY(wh_shape_keep(GEOSGeom_createPointFromXY(x, y), &point, error));
  char answer = GEOSPreparedIntersects(index, point);
  *covered = answer == 1;
  return answer == 2 ? wh_shape_failure(error) : WH_OK;
}

wh_status wh_shape_mask(const wh_shape *shape, const wh_dense *points, double *mask,
                        wh_error *error) {
  WH_OWNED(wh_shape_index) *index = NULL;
  WH_TRY(wh_shape_index_new(shape, &index, error));
  const double *x = wh_dense_column(points, 0), *y = wh_dense_column(points, 1);
  for (int i = 0; i < points->rows; i++) {
    bool covered = false;
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(wh_shape_covers(index, x[i], y[i], &covered, error));
    mask[i] = covered;
  }
  return WH_OK;
}
