/* The boundary of a mesh face by face, and the vertices that a periodic boundary joins. */
#pragma once

#include "mesh/mesh.h"

/* Each has a row for each face, in the order of mesh->boundary. */

/* From values at the vertices to their mean on each face. */
wh_status wh_face_means(wh_mesh *mesh, wh_sparse **means, wh_error *error);
/* From values on the cells to the value on each face's cell. */
wh_status wh_face_cells(wh_mesh *mesh, wh_sparse **cells, wh_error *error);
/* The outward normal within the cell, as long as the face's measure, which is 1 for a point. */
wh_status wh_face_normals(wh_mesh *mesh, wh_dense **normals, wh_error *error);

/* For each vertex, counting from 1, the one that stands for it when opposite sides of the bounding
 * box are joined. The boundary must lie on those sides, with its vertices facing each other. */
wh_status wh_periodic_partners(wh_mesh *mesh, wh_dense **partners, wh_error *error);
