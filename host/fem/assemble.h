/* Adding each cell's small matrix into the mesh's pattern. */
#pragma once

#include "mesh/mesh.h"

/* Fills element[i][j] for the corners of a cell. Row i is the test function. */
typedef void (*wh_element)(const wh_mesh *mesh, int cell, const wh_shape *shape,
                           const void *coefficient, double element[4][4]);

/* Adds the elements to `values`, which follows mesh->pattern, in the order of the cells. */
wh_status wh_assemble_values(wh_mesh *mesh, wh_element element_of, const void *coefficient,
                             double *values, wh_error *error);
/* The same, into a new matrix with that pattern. */
wh_status wh_assemble(wh_mesh *mesh, wh_element element_of, const void *coefficient,
                      wh_sparse **matrix, wh_error *error);
