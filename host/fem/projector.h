/* The matrix that takes values at the vertices to values at points. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  int count, first; /* of the points that lie off the mesh */
} wh_strays;

/* A row for each point (see wh_mesh_locate), holding its non-zero basis values. Points off the mesh
 * are WH_BAD_INPUT, and `strays` then lets the caller say more. */
wh_status wh_projector(wh_mesh *mesh, const wh_dense *points, wh_sparse **projector,
                       wh_strays *strays, wh_error *error);
