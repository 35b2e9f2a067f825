#include "mesh/pattern.h"

#include <string.h>

#include "base/cancel.h"

typedef struct {
  const wh_mesh *mesh;
  int *start, *cell; /* the cells at each vertex */
  int *seen;         /* one more than the last vertex that met this one */
} incidence;

static void list_cells(const incidence *at) {
  const wh_mesh *mesh = at->mesh;
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int i = 0; i <= mesh->dimension; i++) at->start[wh_mesh_corners(mesh, cell)[i] + 2]++;
  for (int v = 0; v < mesh->vertices; v++) at->start[v + 2] += at->start[v + 1];
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int i = 0; i <= mesh->dimension; i++)
      at->cell[at->start[wh_mesh_corners(mesh, cell)[i] + 1]++] = cell;
}

/* Appends each vertex in turn to its neighbours' columns, which leaves them sorted. Without `row`
 * it only advances `next`, and so counts. */
static wh_status append_to_neighbours(const incidence *at, int *next, int *row, wh_error *error) {
  const wh_mesh *mesh = at->mesh;
  memset(at->seen, 0, (size_t)mesh->vertices * sizeof *at->seen);
  for (int v = 0; v < mesh->vertices; v++) {
    if (v % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    for (int p = at->start[v]; p < at->start[v + 1]; p++) {
      const int *corner = wh_mesh_corners(mesh, at->cell[p]);
      for (int i = 0, corners = mesh->dimension + 1; i < corners; i++) {
        int neighbour = corner[i];
        if (at->seen[neighbour] == v + 1) continue;
        at->seen[neighbour] = v + 1;
        if (row) row[next[neighbour]] = v;
        next[neighbour]++;
      }
    }
  }
  return WH_OK;
}

wh_status wh_mesh_find_pattern(wh_mesh *mesh, wh_error *error) {
  if (mesh->pattern) return WH_OK;
  size_t n = (size_t)mesh->vertices, entries = 0;
  WH_SCOPED int *work = NULL;
  WH_NEW(work, 3 * n + 2 + (size_t)mesh->cells * (size_t)(mesh->dimension + 1));
  int *next = work;
  incidence at = {mesh, .seen = work + n, .start = work + 2 * n, .cell = work + 3 * n + 2};
  list_cells(&at);
  WH_TRY(append_to_neighbours(&at, next, NULL, error));
  for (size_t v = 0; v < n; v++) entries += (size_t)next[v];
  WH_OWNED(wh_sparse) *pattern = NULL;
  WH_TRY(wh_sparse_new(mesh->vertices, mesh->vertices, entries, &pattern, error));
  for (size_t v = 0; v < n; v++) {
    pattern->start[v + 1] = pattern->start[v] + next[v];
    next[v] = pattern->start[v];
  }
  WH_TRY(append_to_neighbours(&at, next, pattern->row, error));
  mesh->pattern = WH_TAKE(pattern);
  return WH_OK;
}
