/* Regular meshes of the surfaces that have charts. Their triangles face outwards. */
#pragma once

#include "mesh/lattice.h"

/* An icosahedron with a vertex at each pole, whose edges are halved `subdivisions` times. */
wh_status wh_mesh_icosphere(double radius, int subdivisions, wh_mesh **mesh, wh_error *error);
/* The lattice of two axes in chart coordinates, bent into a torus, or a cylinder if tube_radius is
 * zero. */
wh_status wh_mesh_revolved(double ring_radius, double tube_radius, const wh_axis axes[2],
                           wh_mesh **mesh, wh_error *error);
