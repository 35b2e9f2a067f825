/* Which vertices share a cell: the pattern of every finite element matrix of a mesh. */
#pragma once

#include "mesh/mesh.h"

/* Fills mesh->pattern, once. It is symmetric, holds the diagonal, and its values are zero. */
wh_status wh_mesh_find_pattern(wh_mesh *mesh, wh_error *error);
