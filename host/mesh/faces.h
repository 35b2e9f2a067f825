/* Finding cells, and faces of cells, that have the same vertices. */
#pragma once

#include "mesh/mesh.h"

/* Refuses two cells with the same vertices. */
wh_status wh_mesh_check_repeats(const wh_mesh *mesh, wh_error *error);
/* Fills mesh->boundary, once, with the faces that belong to one cell only. A face is numbered as
 * the place in mesh->corner of the corner opposite it. */
wh_status wh_mesh_find_boundary(wh_mesh *mesh, wh_error *error);
/* Fills mesh->neighbour and mesh->on_boundary, once. */
wh_status wh_mesh_find_neighbours(wh_mesh *mesh, wh_error *error);
