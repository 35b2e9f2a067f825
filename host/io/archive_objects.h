/* Meshes and sparse matrices from the parts that a saved file holds, which may be nonsense. */
#pragma once

#include "mesh/mesh.h"

/* The members of wh_mesh that say what it stands for. */
typedef struct {
  double radius, ring_radius, tube_radius;
  wh_vector period;
  double snap;
} wh_saved_setting;

wh_status wh_saved_mesh(const wh_dense *vertices, const wh_dense *cells, wh_saved_setting setting,
                        wh_mesh **mesh, wh_error *error);
/* From the number of entries in each column, then each entry's row, from 1, and value. */
wh_status wh_saved_sparse(int rows, const wh_dense *counts, const wh_dense *indices,
                          const wh_dense *values, wh_sparse **matrix, wh_error *error);
