/* A grid of nearly equilateral triangles over the whole plane or unit sphere. */
#pragma once

#include <stdbool.h>

#include "mesh/simplex.h"

/* The vertex nearest a point, or one almost as near, of the grid with no edge longer than `edge`.
 */
wh_vector wh_even_grid_vertex(bool sphere, double edge, wh_vector point);
