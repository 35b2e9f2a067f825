/* Tetrahedra that are fine near a cloud of points and coarser away from it, from an octree in which
 * cubes that touch differ by one level at most.
 *
 * A cube with no finer neighbour is cut as in wh_mesh_lattice, so every vertex of the fine zone has
 * the same mass. Bisection would give masses that alternate, and the variance would follow them.
 * Any other cube is cut into cones from its centre to the triangles of its faces. */
#pragma once

#include "mesh/cloud.h"

typedef struct {
  double side;          /* of the finest cubes */
  int levels;           /* the coarsest are 2^levels times as wide */
  double margin, reach; /* the fine zone and the mesh end this far from the cloud */
  int most_vertices;
  wh_vector origin, scale; /* a place p of the cloud becomes origin + scale p in the mesh */
} wh_octree_plan;

/* Gives WH_TOO_LARGE if that takes too many vertices or levels. */
wh_status wh_octree_mesh(const wh_cloud *cloud, wh_octree_plan plan, wh_mesh **mesh,
                         wh_error *error);
