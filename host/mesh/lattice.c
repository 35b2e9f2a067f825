#include "mesh/lattice.h"

/* The cells of a unit segment, square and cube. Bit k of a corner is its step along axis k. */
static const struct {
  int cells;
  unsigned corner[6][4];
} cuts[] = {
    {1, {{0, 1}}},
    {2, {{0, 1, 3}, {0, 3, 2}}},
    {6, {{0, 1, 3, 7}, {0, 3, 2, 7}, {0, 2, 6, 7}, {0, 6, 4, 7}, {0, 4, 5, 7}, {0, 5, 1, 7}}},
};

static int steps(const wh_axis *axis) {
  return axis->cyclic ? axis->nodes : axis->nodes - 1;
}

static double coordinate(const wh_axis *axis, int node) {
  if (node == steps(axis)) return axis->high;
  return axis->low + (axis->high - axis->low) * node / steps(axis);
}

/* Places a vertex, and appends the cells of the block whose lowest corner it is. */
static int *add_vertex(wh_mesh *mesh, const wh_axis *axes, int vertex, int *corner) {
  int dimension = mesh->dimension, block[8] = {vertex};
  bool has_block = true;
  for (int k = 0, stride = 1; k < dimension; stride *= axes[k++].nodes) {
    int node = vertex / stride % axes[k].nodes, known = 1 << k;
    mesh->place[vertex].at[k] = coordinate(&axes[k], node);
    has_block = has_block && node < steps(&axes[k]);
    int step = node + 1 < axes[k].nodes ? stride : -node * stride;
    for (int i = 0; i < known; i++) block[known + i] = block[i] + step;
  }
  for (int cell = 0; has_block && cell < cuts[dimension - 1].cells; cell++)
    for (int i = 0; i <= dimension; i++) *corner++ = block[cuts[dimension - 1].corner[cell][i]];
  return corner;
}

wh_status wh_mesh_fill_lattice(int dimension, const wh_axis *axes, wh_mesh **mesh,
                               wh_error *error) {
  double vertices = 1, cells = cuts[dimension - 1].cells;
  for (int k = 0; k < dimension; k++) {
    vertices *= axes[k].nodes;
    cells *= steps(&axes[k]);
  }
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_allocate(vertices, cells, dimension, dimension, &made, error));
  for (int k = 0; k < dimension; k++)
    if (axes[k].cyclic) made->period.at[k] = axes[k].high - axes[k].low;
  int *corner = made->corner;
  for (int v = 0; v < made->vertices; v++) corner = add_vertex(made, axes, v, corner);
  *mesh = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_mesh_lattice(int dimension, const wh_axis *axes, wh_mesh **mesh, wh_error *error) {
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_fill_lattice(dimension, axes, &made, error));
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}
