/* Integrals of the basis functions of tetrahedra over rectangular blocks. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  const wh_dense *centres, *sizes; /* each a row of three for each block */
  double angle;                    /* by which every block is turned about the vertical */
} wh_blocks;

/* The columns of a summary: the share of a block that lies on the mesh, and the number of cells
 * that it spans along each of its axes. */
enum { WH_BLOCK_COVERED, WH_BLOCK_SPANS, WH_BLOCK_COLUMNS = WH_BLOCK_SPANS + 3 };

/* A row for each block, which averages exactly over its part on the mesh. `summary` holds zeros. */
wh_status wh_block_averages(wh_mesh *mesh, wh_blocks blocks, wh_dense *summary,
                            wh_sparse **averages, wh_error *error);

/* Products of Gauss's rules, with `orders` points along the axes of each block. A row for each node
 * holds its block (from 1), its weight and its three coordinates. */
wh_status wh_block_nodes(wh_blocks blocks, const wh_dense *orders, wh_dense **nodes,
                         wh_error *error);
