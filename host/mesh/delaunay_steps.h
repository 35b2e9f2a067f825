/* The steps of wh_delaunay, in their order. */
#pragma once

#include "mesh/triangulation.h"

/* Makes the first few triangles, which cover every fixed point, and sets the rounding length. */
wh_status wh_delaunay_scaffold(wh_triangulation *net, const wh_delaunay_input *input,
                               wh_error *error);
/* Notes the vertex that each fixed point becomes. */
wh_status wh_delaunay_add_fixed(wh_triangulation *net, const wh_delaunay_input *input,
                                int *vertex_of, wh_error *error);
wh_status wh_delaunay_add_segments(wh_triangulation *net, const wh_dense *segments,
                                   const int *vertex_of, wh_error *error);
wh_status wh_delaunay_mark_zones(wh_triangulation *net, const wh_delaunay_input *input,
                                 wh_error *error);
wh_status wh_delaunay_add_sites(wh_triangulation *net, const wh_delaunay_input *input,
                                wh_delaunay_report *report, wh_error *error);
wh_status wh_delaunay_refine(wh_triangulation *net, const wh_delaunay_input *input, int *sharp,
                             wh_error *error);

/* In the plane, the first vertices are the scaffold's corners, and this triangle is its back. */
enum { WH_BACK_TRIANGLE = 1 };

/* An end (0 or 1) of a segment, as a row of the points counted from 0. */
static inline int wh_segment_end(const wh_dense *segments, int segment, int end) {
  return (int)wh_dense_column(segments, end)[segment] - 1;
}
