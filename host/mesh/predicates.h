/* Geometric tests whose sign is exact. Rounded arithmetic answers when its error bound allows, as
 * in Shewchuk, "Adaptive precision floating-point arithmetic and fast robust geometric predicates".
 */
#pragma once

#include "mesh/simplex.h"

/* 1 if a, b, c turn anticlockwise in the plane, -1 if clockwise, 0 if they are on a line. */
int wh_orient2d(const wh_vector *a, const wh_vector *b, const wh_vector *c);
/* 1 if d is inside the circle through the anticlockwise a, b, c, -1 if outside, 0 if on it. */
int wh_incircle(const wh_vector *a, const wh_vector *b, const wh_vector *c, const wh_vector *d);
/* 1 if a, b, c turn clockwise as seen from d, -1 if anticlockwise, 0 if all are in a plane. */
int wh_orient3d(const wh_vector *a, const wh_vector *b, const wh_vector *c, const wh_vector *d);
