#include "mesh/distances.h"

#include "base/cancel.h"
#include "base/threads.h"
#include "mesh/faces.h"
#include "mesh/pattern.h"

/* Without slack, the centre of a disc would visit its whole rim. */
#define DISTANCE_SLACK 0.02

wh_status wh_mesh_spacing(wh_mesh *mesh, wh_dense **spacing, wh_error *error) {
  WH_TRY(wh_mesh_find_pattern(mesh, error));
  WH_TRY(wh_dense_new(mesh->vertices, 1, spacing, error));
  const int *start = mesh->pattern->start, *row = mesh->pattern->row;
  for (int v = 0; v < mesh->vertices; v++) {
    wh_vector here = mesh->place[v];
    double total = 0;
    for (int p = start[v]; p < start[v + 1]; p++)
      total += wh_length(wh_minus(wh_mesh_unwrap(mesh, mesh->place[row[p]], here), here));
    (*spacing)->value[v] = total / (start[v + 1] - start[v] - 1);
  }
  return WH_OK;
}

static wh_box face_box(const void *faces, int face) {
  return wh_simplex_box((const wh_simplex *)faces + face);
}

static double squared_distance_to_face(const void *faces, int face, wh_vector point) {
  double weight[4];
  return wh_simplex_closest((const wh_simplex *)faces + face, point, weight);
}

static void list_faces(const wh_mesh *mesh, wh_simplex *faces) {
  for (int face = 0; face < mesh->boundary_count; face++) {
    wh_simplex cell;
    wh_mesh_simplex(mesh, mesh->boundary[face] / (mesh->dimension + 1), &cell);
    wh_simplex_face(&cell, mesh->boundary[face] % (mesh->dimension + 1), &faces[face]);
  }
}

static double distance_from(const wh_mesh *mesh, const wh_box_tree *tree, const wh_simplex *faces,
                            int vertex) {
  wh_box_query query = {mesh->place[vertex], squared_distance_to_face, faces, DISTANCE_SLACK,
                        INFINITY};
  wh_mesh_nearest(mesh, tree, &query);
  double chord = sqrt(query.squared), across = 2 * mesh->radius;
  return across > 0 ? across * asin(fmin(chord / across, 1)) : chord;
}

wh_status wh_mesh_boundary_distance(wh_mesh *mesh, wh_dense **distance, wh_error *error) {
  WH_OWNED(wh_box_tree) *tree = NULL;
  WH_OWNED(wh_dense) *made = NULL;
  WH_TRY(wh_mesh_find_boundary(mesh, error));
  WH_SCOPED wh_simplex *faces = NULL;
  WH_NEW(faces, mesh->boundary_count);
  list_faces(mesh, faces);
  if (mesh->boundary_count > 0)
    WH_TRY(wh_box_tree_new(mesh->boundary_count, face_box, faces, &tree, error));
  WH_TRY(wh_dense_new(mesh->vertices, 1, &made, error));
#pragma omp parallel for num_threads(wh_threads())                                                 \
    schedule(dynamic, 4096) if (mesh->vertices > 4096)
  for (int v = 0; v < mesh->vertices; v++)
    made->value[v] = tree && !wh_cancelled() ? distance_from(mesh, tree, faces, v) : INFINITY;
  WH_TRY(wh_check_cancelled(error));
  *distance = WH_TAKE(made);
  return WH_OK;
}
