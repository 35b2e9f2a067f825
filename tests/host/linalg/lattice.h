/* Precision matrices on triangulated lattices, for tests and benchmarks of the factorisation. */
#pragma once

#include "linalg/sparse.h"

/* K on nx by ny by nz nodes, each joined to the seven corners of the cell ahead of it. */
static inline wh_status lattice_operator(int nx, int ny, int nz, wh_sparse **matrix,
                                         wh_dense **places, wh_error *error) {
  int size = nx * ny * nz;
  WH_TRY(wh_dense_new(size, nz > 1 ? 3 : 2, places, error));
  WH_TRY(wh_sparse_new(size, size, 15 * (size_t)size, matrix, error));
  wh_sparse *k = *matrix;
  for (int node = 0, count = 0; node < size; node++) {
    int at[3] = {node % nx, node / nx % ny, node / nx / ny};
    for (int axis = 0; axis < (nz > 1 ? 3 : 2); axis++)
      wh_dense_column(*places, axis)[node] = at[axis];
    for (int corner = -7; corner <= 7; corner++) {
      int x = at[0] + corner % 2, y = at[1] + corner / 2 % 2, z = at[2] + corner / 4;
      if (x < 0 || x >= nx || y < 0 || y >= ny || z < 0 || z >= nz) continue;
      k->row[count] = x + nx * (y + ny * z);
      k->value[count++] = corner != 0 ? -1 : nz > 1 ? 14.5 : 6.5;
    }
    k->start[node + 1] = count;
  }
  return WH_OK;
}

/* K, or its square. */
static inline wh_status lattice(int nx, int ny, int nz, bool squared, wh_sparse **matrix,
                                wh_dense **places, wh_error *error) {
  WH_TRY(lattice_operator(nx, ny, nz, matrix, places, error));
  if (!squared) return WH_OK;
  WH_OWNED(wh_sparse) *k = WH_TAKE(*matrix);
  return wh_sparse_multiply(k, k, matrix, error);
}
