/* Exact integrals over a triangle that has been laid on a plane mesh.
 *
 * The points of a fixed rule would all cross edges at once as a grid slides over itself, and put
 * kinks in a likelihood. Cut along the edges, the integrals are smooth. */
#pragma once

#include "mesh/foot.h"

enum { WH_MOST_PIECE_POINTS = 18 };

/* Gets the points of one piece. */
typedef wh_status wh_piece_visitor(void *context, const wh_sample *points, int count,
                                   wh_error *error);

/* Visits the piece of the triangle in each cell, with points that integrate the product of two
 * linear functions. What lies off the mesh is left out. Points along the boundary have weights of
 * zero, and slopes that give what crosses it as the triangle moves. */
wh_status wh_visit_pieces(wh_terrain terrain, const wh_simplex *triangle, wh_piece_visitor *visit,
                          void *context, wh_error *error);
