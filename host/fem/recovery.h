/* Gradients at the vertices, from a polynomial fitted around each: Zhang and Naga's polynomial
 * preserving recovery. For a smooth function the error goes as the edge to the power `degree`, on
 * irregular meshes and at boundaries too. On a curve or a surface the places are fitted as well. */
#pragma once

#include "mesh/mesh.h"

enum { WH_HIGHEST_RECOVERY = 5 };

/* `values` has a row for each vertex. `gradients` holds zeros, and gets their derivatives along x,
 * then beside them those along y and z. `starved` counts the vertices around which the mesh is too
 * thin for every term of the polynomial. */
wh_status wh_recover_gradients(wh_mesh *mesh, int degree, const wh_dense *values,
                               wh_dense *gradients, int *starved, wh_error *error);
