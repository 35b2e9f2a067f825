/* A field's values at the nodes of a regular grid, a few rows at a time, for raster files. */
#pragma once

#include "mesh/mesh.h"

enum { WH_MAX_GRID_NODES = 100000000 };

typedef struct {
  double first, step;
  int nodes;
} wh_grid_axis;

/* A row runs along the first axis. Axes past the dimension have one node. */
typedef struct {
  int dimension;
  wh_grid_axis axis[3];
} wh_regular_grid;

/* The coarsest grid that has every point within 1% of a step of a node. It is not found unless
 * each axis has two nodes and there is a point for one node in a hundred. */
wh_status wh_regular_grid_detect(const wh_dense *points, wh_regular_grid *grid, bool *found,
                                 wh_error *error);

typedef struct {
  wh_regular_grid grid;
  wh_mesh *mesh; /* borrowed; on a sphere the axes are longitude and latitude */
  int *point_at; /* without a mesh: the point at each node, from 1, or 0 */
} wh_gridder;

/* Takes a mesh to interpolate on, or else points for which the grid was detected. */
wh_status wh_gridder_new(const wh_regular_grid *grid, wh_mesh *mesh, const wh_dense *points,
                         wh_gridder **gridder, wh_error *error);
void wh_gridder_free(wh_gridder *gridder);

/* How many rows to ask for at once. */
int wh_gridder_chunk(const wh_gridder *gridder);
/* Rows are counted through all layers. A node off the mesh, or without a point, gets NaN. */
wh_status wh_gridder_rows(const wh_gridder *gridder, const double *values, int first, int count,
                          double *rows, wh_error *error);

/* The longitude and latitude of the direction of each row of x, y and z. */
wh_status wh_directions_in_degrees(const wh_dense *points, wh_dense **degrees, wh_error *error);
