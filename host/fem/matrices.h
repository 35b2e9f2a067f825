/* The matrices of piecewise linear elements, with basis functions psi. The sparse ones have the
 * mesh's pattern. d stands for mesh->ambient. */
#pragma once

#include "mesh/mesh.h"

/* The integral of psi_i, as a vector. */
wh_status wh_lumped_mass(const wh_mesh *mesh, wh_dense **mass, wh_error *error);
/* The integral of psi_i psi_j. */
wh_status wh_consistent_mass(wh_mesh *mesh, wh_sparse **mass, wh_error *error);
/* The integral of grad psi_i . H grad psi_j. `diffusion` is NULL for the identity, one number, a
 * d x d matrix, or a row of d * d entries for each cell. H must be symmetric positive definite. */
wh_status wh_stiffness(wh_mesh *mesh, const wh_dense *diffusion, wh_sparse **stiffness,
                       wh_error *error);
/* The integral of psi_i v . grad psi_j. `velocity` is one vector, a row for each cell or, failing
 * that, a row for each vertex, of which a cell takes its corners' mean. */
wh_status wh_advection(wh_mesh *mesh, const wh_dense *velocity, wh_sparse **advection,
                       wh_error *error);
