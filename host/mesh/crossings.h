/* Where the sides of coasts and faults cross a mesh of the plane or the sphere.
 *
 * `sides` has a row for each: the coordinates of its start, then those of its end. On a sphere they
 * are directions, joined by the shorter arc. The vertices are nudged by a millionth of an edge, and
 * inwards on the boundary. So a vertex on a side takes one bank, a side that ends on the boundary
 * reaches it, and one that runs along the boundary crosses nothing. */
#pragma once

#include "mesh/mesh.h"

/* Each has a row for each cell, and a column for each edge. Edge k of a triangle runs from corner
 * k + 1 to corner k + 2. */
typedef struct {
  wh_dense *count; /* of the sides that cross it */
  wh_dense *net;   /* crossings to a side's left, less those to its right */
  wh_dense *gain;  /* the same, each weighted by the share of the edge that lies beyond it */
} wh_edge_crossings;

/* Fills the three arrays, which start at zero. */
wh_status wh_cross_edges(wh_mesh *mesh, const wh_dense *sides, wh_edge_crossings found,
                         wh_error *error);

/* `narrow` starts at zero. It gets 2 for the triangles around a vertex that joins water which the
 * coast keeps apart, and 1 for others along the coast from there. `land` is 1 for each triangle
 * whose centre is on land. */
wh_status wh_narrow_cells(wh_mesh *mesh, const wh_dense *coast, const double *land, double *narrow,
                          wh_error *error);
