/* Turns outlines and lines that may cross into segments that meet only at their ends. */
#pragma once

#include "mesh/geos/shape.h"

typedef struct {
  const wh_shape *domain, *inner, *holes; /* valid polygons; the holes are cut from both others */
  const wh_shape *lines;                  /* kept where they lie in the domain */
} wh_layout;

/* `vertices` is n x 2, sorted. `segments` has rows of two vertices, from 1, and a role: the sum of
 * 1 on the edge of the domain and 2 on the edge of the inner zone. Vertices within about 1e-10
 * of the domain's size of another, or of a segment, join it; `merged` counts those that vanish. */
wh_status wh_layout_constraints(const wh_layout *layout, wh_dense **vertices, wh_dense **segments,
                                int *merged, wh_error *error);
