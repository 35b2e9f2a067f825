/* Shapes in the plane, held by GEOS. For one thread only. */
#pragma once

#include <geos_c.h>
#include <stdbool.h>

#include "linalg/dense.h"

typedef GEOSGeometry wh_shape;
typedef GEOSPreparedGeometry wh_shape_index;

/* Comes before any other call to GEOS. */
void wh_shapes_start(void);
/* Words why the last call to GEOS failed. */
wh_status wh_shape_failure(wh_error *error);
/* Stores what a call to GEOS made, or fails if that is NULL. */
wh_status wh_shape_keep(wh_shape *made, wh_shape **shape, wh_error *error);

void wh_shape_free(wh_shape *shape);
WH_DEFINE_OWNED(wh_shape)
void wh_shape_index_free(wh_shape_index *index);
WH_DEFINE_OWNED(wh_shape_index)

/* A line through the rows of an n x 2 matrix, n > 0. */
wh_status wh_shape_line(const wh_dense *points, wh_shape **line, wh_error *error);
/* From an outline and its holes, whose first vertices are not repeated. It may be invalid. */
wh_status wh_shape_polygon(const wh_dense *const *rings, int count, wh_shape **polygon,
                           wh_error *error);
/* A collection of copies. */
wh_status wh_shape_collect(const wh_shape *const *members, int count, wh_shape **collection,
                           wh_error *error);
/* Valid polygons that cover whatever the outline winds around, less the holes. */
wh_status wh_shape_repair(const wh_shape *polygon, wh_shape **repaired, wh_error *error);

/* Ring 0 is the outline, and the holes follow. */
const wh_shape *wh_shape_ring(const wh_shape *polygon, int ring);

/* Speeds up wh_shape_covers. The shape must outlive its index. */
wh_status wh_shape_index_new(const wh_shape *shape, wh_shape_index **index, wh_error *error);
/* The edge counts as covered. */
wh_status wh_shape_covers(const wh_shape_index *index, double x, double y, bool *covered,
                          wh_error *error);
/* Sets mask[i] to 1 or 0 for each row of `points`. */
wh_status wh_shape_mask(const wh_shape *shape, const wh_dense *points, double *mask,
                        wh_error *error);
