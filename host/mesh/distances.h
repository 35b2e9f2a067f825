/* Lengths at each vertex, which tell whether a mesh suits a range. */
#pragma once

#include "mesh/mesh.h"

/* The mean length of the edges that meet there. */
wh_status wh_mesh_spacing(wh_mesh *mesh, wh_dense **spacing, wh_error *error);
/* The distance to the boundary, at most 2% too long: in a straight line, or along a great circle on
 * a sphere. Infinite if there is no boundary. */
wh_status wh_mesh_boundary_distance(wh_mesh *mesh, wh_dense **distance, wh_error *error);
