/* Splitting every cell evenly. */
#pragma once

#include "mesh/mesh.h"

/* Halves each edge, so that a cell becomes 2, 4 or 8 of its orientation, numbered together. The old
 * vertices come first. The chart and the period carry over. */
wh_status wh_mesh_subdivide(wh_mesh *mesh, wh_mesh **finer, wh_error *error);
