/* Finding the cell that holds each point. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  int cell;         /* -1 off the mesh */
  double weight[4]; /* of its corners: none negative, and zero within rounding of a face */
} wh_location;

/* The points in the mesh's own coordinates. Where it has a chart, two columns are chart
 * coordinates; anywhere else the columns must number mesh->ambient. */
wh_status wh_mesh_embed(const wh_mesh *mesh, const wh_dense *points, wh_dense **embedded,
                        wh_error *error);

/* Locates rows of points such as wh_mesh_embed takes. A point counts as on the mesh:
 * - within a billionth of the diameter, plus rounding, where cells fill their space;
 * - within the cell's longest edge or 2% of the diameter of a curve or surface, whose closest point
 *   stands for it, but not past the ends of a cylinder;
 * - within a network's snap, likewise;
 * - within 2% of a sphere's radius, if its ray from the centre meets a cell. */
wh_status wh_mesh_locate(wh_mesh *mesh, const wh_dense *points, wh_location *locations,
                         wh_error *error);

/* Makes mesh->cell_tree, if it is not there. */
wh_status wh_mesh_index_cells(wh_mesh *mesh, wh_error *error);

/* Of an indexed mesh; -1 if none is found. The point becomes its periodic copy nearest that cell.
 */
int wh_mesh_closest_cell(const wh_mesh *mesh, wh_vector *point);

/* The points in the mesh's own coordinates, with those off the mesh moved to its closest point. */
wh_status wh_mesh_closest_points(wh_mesh *mesh, const wh_dense *points, wh_dense **moved,
                                 wh_error *error);
