#include "fem/projector.h"

#include "mesh/locate.h"

/* One short loop for each scattered access lets the cache misses overlap. */
static wh_status gather_weights(const wh_mesh *mesh, int count, const wh_location *locations,
                                wh_sparse **projector, wh_error *error) {
  WH_SCOPED int *next = NULL;
  WH_SCOPED int *slot =
      NULL; /* of each non-zero weight: its vertex, then its place in the matrix */
  WH_NEW(next, mesh->vertices);
  WH_NEW(slot, (size_t)count * (size_t)(mesh->dimension + 1));
  size_t entries = 0;
  for (int p = 0; p < count; p++)
    for (int i = 0; i <= mesh->dimension; i++)
      if (locations[p].weight[i] != 0)
        slot[entries++] = wh_mesh_corners(mesh, locations[p].cell)[i];
  WH_TRY(wh_sparse_new(count, mesh->vertices, entries, projector, error));
  wh_sparse *made = *projector;
  for (size_t e = 0; e < entries; e++) next[slot[e]]++;
  for (int v = 0; v < mesh->vertices; v++) {
    made->start[v + 1] = made->start[v] + next[v];
    next[v] = made->start[v];
  }
  for (size_t e = 0; e < entries; e++) slot[e] = next[slot[e]]++;
  for (int p = 0, e = 0; p < count; p++)
    for (int i = 0; i <= mesh->dimension; i++) {
      if (locations[p].weight[i] == 0) continue;
      made->row[slot[e]] = p;
      made->value[slot[e++]] = locations[p].weight[i];
    }
  return WH_OK;
}

wh_status wh_projector(wh_mesh *mesh, const wh_dense *points, wh_sparse **projector,
                       wh_strays *strays, wh_error *error) {
  *strays = (wh_strays){0, 0};
  WH_SCOPED wh_location *locations = NULL;
  WH_NEW(locations, points->rows);
  WH_TRY(wh_mesh_locate(mesh, points, locations, error));
  for (int p = 0; p < points->rows; p++)
    if (locations[p].cell < 0 && strays->count++ == 0) strays->first = p;
  if (strays->count > 0)
    return WH_FAIL(error, WH_BAD_INPUT, "%d of %d points lie outside the mesh, first point %d",
                   strays->count, points->rows, strays->first + 1);
  return gather_weights(mesh, points->rows, locations, projector, error);
}
