/* What each cell sees of a piecewise linear function: the pieces of any element matrix whose
 * coefficients depend on parameters. Every result has a row for each cell. */
#pragma once

#include "mesh/mesh.h"

/* From values at the vertices to their mean on each cell. */
wh_status wh_cell_means(const wh_mesh *mesh, wh_sparse **means, wh_error *error);
/* From values at the vertices to their derivative along one axis. */
wh_status wh_cell_derivatives(const wh_mesh *mesh, int axis, wh_sparse **derivatives,
                              wh_error *error);
wh_status wh_cell_longest_edges(const wh_mesh *mesh, wh_dense **lengths, wh_error *error);
wh_status wh_cell_measures(const wh_mesh *mesh, wh_dense **measures, wh_error *error);
/* The mean of the corners, which on a cyclic mesh are taken on one side of the seam. */
wh_status wh_cell_centres(const wh_mesh *mesh, wh_dense **centres, wh_error *error);
/* A triangle's unit normal by the right-hand rule, or a segment's unit tangent: three columns. */
wh_status wh_cell_orientations(const wh_mesh *mesh, wh_dense **orientations, wh_error *error);
