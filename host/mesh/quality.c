#include "mesh/quality.h"

#include "base/cancel.h"
#include "linalg/components.h"
#include "mesh/faces.h"
#include "mesh/pattern.h"

static void measure_edges(const wh_mesh *mesh, wh_quality *quality) {
  const int *start = mesh->pattern->start, *row = mesh->pattern->row;
  long double total = 0;
  for (int v = 0; v < mesh->vertices; v++)
    for (int p = start[v]; row[p] < v; p++) {
      wh_vector here = mesh->place[v];
      double length = wh_length(wh_minus(wh_mesh_unwrap(mesh, mesh->place[row[p]], here), here));
      quality->min_edge = fmin(quality->min_edge, length);
      quality->max_edge = fmax(quality->max_edge, length);
      total += length;
      quality->edges++;
    }
  quality->mean_edge = (double)(total / quality->edges);
}

/* Each gradient is normal to a face, and points inwards. */
static wh_status measure_angles(const wh_mesh *mesh, wh_quality *quality, wh_error *error) {
  double least = INFINITY, most = -INFINITY; /* cotangents */
  for (int cell = 0; cell < mesh->cells; cell++) {
    if (cell % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    for (int i = 1; i <= mesh->dimension; i++)
      for (int j = 0; j < i; j++) {
        wh_vector a = shape.gradient[i], b = shape.gradient[j];
        double cotangent = -wh_dot(a, b) / wh_length(wh_cross(a, b));
        least = fmin(least, cotangent);
        most = fmax(most, cotangent);
      }
  }
  quality->min_angle = atan2(1, most) * (180 / M_PI);
  quality->max_angle = atan2(1, least) * (180 / M_PI);
  return WH_OK;
}

static wh_status count_components(const wh_sparse *pattern, int *count, wh_error *error) {
  WH_SCOPED int *labels = NULL;
  WH_NEW(labels, pattern->columns);
  return wh_sparse_components(pattern, labels, count, error);
}

static int euler_characteristic(const wh_mesh *mesh, int edges) {
  int skeleton = mesh->vertices - edges;
  if (mesh->dimension == 1) return skeleton;
  /* Tetrahedra have 2 T + B / 2 faces. */
  return skeleton + mesh->cells + (mesh->dimension == 3 ? mesh->boundary_count / 2 : 0);
}

wh_status wh_mesh_quality(wh_mesh *mesh, wh_quality *quality, wh_error *error) {
  WH_TRY(wh_mesh_find_pattern(mesh, error));
  WH_TRY(wh_mesh_find_boundary(mesh, error));
  *quality = (wh_quality){.boundary_faces = mesh->boundary_count, .min_edge = INFINITY};
  measure_edges(mesh, quality);
  quality->euler = euler_characteristic(mesh, quality->edges);
  if (mesh->dimension > 1) WH_TRY(measure_angles(mesh, quality, error));
  return count_components(mesh->pattern, &quality->components, error);
}
