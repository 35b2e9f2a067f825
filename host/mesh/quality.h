/* The extremes of a mesh's shapes, and its topology. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  int edges, components, boundary_faces, euler;
  double min_edge, mean_edge, max_edge;
  double min_angle, max_angle; /* in degrees, between a cell's faces; not set for segments */
} wh_quality;

wh_status wh_mesh_quality(wh_mesh *mesh, wh_quality *quality, wh_error *error);
