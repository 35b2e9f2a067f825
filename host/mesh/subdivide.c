#include "mesh/subdivide.h"

#include "base/cancel.h"
#include "mesh/chart.h"
#include "mesh/pattern.h"

/* The nodes of a cell: its corners, then the middles of its edges. */
enum { A, B, C, D, AB, AC, BC, AD, BD, CD, NODES };

static const int corner_children[3][4][4] = {
    {{A, AB}, {AB, B}},
    {{A, AB, AC}, {AB, B, BC}, {AC, BC, C}, {AB, BC, AC}},
    {{A, AB, AC, AD}, {AB, B, BC, BD}, {AC, BC, C, CD}, {AD, BD, CD, D}},
};

/* A tetrahedron's corners leave an octahedron: each of its diagonals, then the ring around it. */
static const int octahedron[3][6] = {
    {AB, CD, AC, AD, BD, BC}, {AC, BD, AB, BC, CD, AD}, {AD, BC, AB, AC, CD, BD}};

/* Places the new vertices, and numbers them at the entries below the pattern's diagonal. */
static void place_vertices(const wh_mesh *mesh, wh_mesh *finer, int *middle) {
  const wh_sparse *pattern = mesh->pattern;
  for (int v = 0, next = mesh->vertices; v < mesh->vertices; v++) {
    finer->place[v] = mesh->place[v];
    for (int p = pattern->start[v]; p < pattern->start[v + 1]; p++) {
      if (pattern->row[p] <= v) continue;
      finer->place[next] = wh_edge_midpoint(mesh, mesh->place[v], mesh->place[pattern->row[p]]);
      middle[p] = next++;
    }
  }
}

static void list_nodes(const wh_mesh *mesh, const int *middle, int cell, int node[NODES]) {
  const int *corner = wh_mesh_corners(mesh, cell);
  for (int i = 0, edge = AB; i <= mesh->dimension; i++) {
    node[i] = corner[i];
    for (int j = 0; j < i; j++) {
      int low = corner[i] < corner[j] ? corner[i] : corner[j], high = corner[i] + corner[j] - low;
      node[edge++] = middle[wh_sparse_find(mesh->pattern, high, low)];
    }
  }
}

/* Cutting along the shortest diagonal keeps repeated splits from flattening the cells. */
static const int *shortest_diagonal(const wh_mesh *finer, const int node[NODES]) {
  const int *best = octahedron[0];
  double least = INFINITY;
  for (int i = 0; i < 3; i++) {
    wh_vector from = finer->place[node[octahedron[i][0]]];
    wh_vector to = wh_mesh_unwrap(finer, finer->place[node[octahedron[i][1]]], from);
    double length = wh_length(wh_minus(to, from));
    if (length >= least * (1 - 1e-9)) continue;
    least = length;
    best = octahedron[i];
  }
  return best;
}

static int *add_children(const wh_mesh *finer, const int node[NODES], int *corner) {
  int dimension = finer->dimension == 1 ? 1 : finer->dimension == 2 ? 2 : 3;
  for (int child = 0; child < (dimension == 1 ? 2 : 4); child++)
    for (int i = 0; i <= dimension; i++) *corner++ = node[corner_children[dimension - 1][child][i]];
  if (dimension < 3) return corner;
  const int *cut = shortest_diagonal(finer, node);
  for (int child = 0; child < 4; child++) {
    *corner++ = node[cut[0]];
    *corner++ = node[cut[1]];
    *corner++ = node[cut[2 + child]];
    *corner++ = node[cut[2 + (child + 1) % 4]];
  }
  return corner;
}

wh_status wh_mesh_subdivide(wh_mesh *mesh, wh_mesh **finer, wh_error *error) {
  WH_TRY(wh_mesh_find_pattern(mesh, error));
  int entries = wh_sparse_entries(mesh->pattern);
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_allocate(((double)entries + mesh->vertices) / 2,
                          ldexp(mesh->cells, mesh->dimension), mesh->dimension, mesh->ambient,
                          &made, error));
  made->radius = mesh->radius;
  made->ring_radius = mesh->ring_radius;
  made->tube_radius = mesh->tube_radius;
  made->period = mesh->period;
  made->snap = mesh->snap;
  WH_SCOPED int *middle = NULL;
  WH_NEW(middle, entries);
  place_vertices(mesh, made, middle);
  int *corner = made->corner;
  for (int cell = 0; cell < mesh->cells; cell++) {
    if (cell % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    int node[NODES] = {0};
    list_nodes(mesh, middle, cell, node);
    corner = add_children(made, node, corner);
  }
  WH_TRY(wh_mesh_finish(made, error));
  *finer = WH_TAKE(made);
  return WH_OK;
}
