#include "fem/projector.h"

#include "mesh/locate.h"

static wh_status gather_weights(const wh_mesh *mesh, int count, const wh_location *locations,
                                wh_sparse **projector, wh_error *error) {
  WH_SCOPED int *next = NULL;
  WH_NEW(next, mesh->vertices);
  size_t entries = 0;
  for (int p = 0; p < count; p++)
    for (int i = 0; i <= mesh->dimension; i++) {
      if (locations[p].weight[i] == 0) continue;
      next[wh_mesh_corners(mesh, locations[p].cell)[i]]++;
      entries++;
    }
  WH_TRY(wh_sparse_new(count, mesh->vertices, entries, projector, error));
  wh_sparse *made = *projector;
  for (int v = 0; v < mesh->vertices; v++) {
    made->start[v + 1] = made->start[v] + next[v];
    next[v] = made->start[v];
  }
  for (int p = 0; p < count; p++)
    for (int i = 0; i <= mesh->dimension; i++) {
      if (locations[p].weight[i] == 0) continue;
      int place = next[wh_mesh_corners(mesh, locations[p].cell)[i]]++;
      made->row[place] = p;
      made->value[place] = locations[p].weight[i];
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
