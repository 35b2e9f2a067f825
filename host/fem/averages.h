/* Integrals of the basis functions over regions. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  int count;
  /* The rings end to end: in the plane, or in the coordinates of the mesh's chart. On a line, one
   * column, and a ring is the two ends of an interval. */
  const wh_dense *corners;
  /* A row a ring: its number of corners, its region (from 1, ascending), and 1 for a hole of the
   * outline before it. */
  const wh_dense *rings;
} wh_regions;

/* The columns of a summary. Areas are in the rings' coordinates, and a ring that crosses itself
 * shows as a share of reversed area. */
enum { WH_AREA, WH_COVERED, WH_REVERSED, WH_CENTRE, WH_SUMMARY_COLUMNS = WH_CENTRE + 2 };

/* A row for each region, which averages over its part on the mesh: exactly on a line or a plane,
 * and by quadrature on a chart. `summary` holds zeros, with a row for each region. */
wh_status wh_averages(wh_mesh *mesh, wh_regions regions, wh_dense *summary, wh_sparse **averages,
                      wh_error *error);

/* A quadrature rule for functions that are smooth on each cell. A row for each node holds its
 * region (from 1, ascending), its weight, and two coordinates. `summary` is as above. */
wh_status wh_region_nodes(wh_mesh *mesh, wh_regions regions, wh_dense *summary, wh_dense **nodes,
                          wh_error *error);
