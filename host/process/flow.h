/* The nodes that carry a field along a flow. Velocities and displacements are vectors at the
 * vertices, listed coordinate by coordinate, and are linear between them. A point off the mesh
 * takes the values of its closest point. The mesh must outlast every evaluation. */
#pragma once

#include "mesh/foot.h"
#include "process/graph.h"

/* The displacement of each vertex that follows the velocity for a unit of time. */
wh_status wh_graph_journeys(wh_graph *graph, wh_terrain terrain, wh_node *velocity, wh_node **node,
                            wh_error *error);

/* The squared distance by which each displaced vertex has passed the boundary. */
wh_status wh_graph_overshoots(wh_graph *graph, wh_terrain terrain, wh_node *displacement,
                              wh_node **node, wh_error *error);

typedef enum { WH_AT_VERTICES, WH_INTEGRATED, WH_FINELY_INTEGRATED } wh_sampling;

/* The matrix of the integrals of psi_i(s) psi_j(s displaced), or else of psi_j(vertex i displaced).
 * On a plane the integrals are exact, and leave out what is displaced off the mesh.
 * Its pattern moves with the displacement. */
wh_status wh_graph_carriage(wh_graph *graph, wh_terrain terrain, wh_sampling sampling,
                            wh_node *displacement, wh_node **node, wh_error *error);

/* Each of them refuses an input of another size, and fails as a singular matrix does if a vector is
 * not finite or is absurdly long, so that a search steps back. */
wh_status wh_flow_check_size(wh_terrain terrain, const wh_node *vectors, wh_error *error);
wh_status wh_flow_check_values(wh_terrain terrain, const wh_node *vectors, wh_error *error);
