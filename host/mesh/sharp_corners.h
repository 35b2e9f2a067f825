/* Corners of the input that are too sharp for refinement to mend. */
#pragma once

#include "mesh/triangulation.h"

/* Whether segments meet at the vertex at under 60 degrees, with the domain between them. */
bool wh_is_acute(const wh_triangulation *net, int vertex);
/* Whether an edge spans an acute corner, square to its bisector. Mending the triangle on it would
 * only make a smaller copy: Miller, Pav and Walkington, "When and why Ruppert's algorithm works".
 */
bool wh_spans_sharp_corner(const wh_triangulation *net, int edge, double min_angle);
