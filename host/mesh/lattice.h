/* Regular meshes of an interval, a rectangle or a box. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  double low, high;
  int nodes;   /* at least 2, or 3 if cyclic */
  bool cyclic; /* high is the same place as low, and has no node of its own */
} wh_axis;

/* The first axis runs fastest. Each square or cube is cut along the diagonal from its lowest corner
 * to its highest, into positively oriented cells. */
wh_status wh_mesh_lattice(int dimension, const wh_axis *axes, wh_mesh **mesh, wh_error *error);
/* The same, left for the caller to finish. */
wh_status wh_mesh_fill_lattice(int dimension, const wh_axis *axes, wh_mesh **mesh, wh_error *error);
