#include "mesh/foot.h"

#include "mesh/faces.h"
#include "mesh/locate.h"

/* A longer walk is lost, or is slower than the tree. */
enum { LONGEST_WALK = 40 };
static const double rounding = 1e-12;

wh_status wh_terrain_of(wh_mesh *mesh, bool wraps, wh_terrain *terrain, wh_error *error) {
  *terrain = (wh_terrain){mesh, wraps};
  WH_TRY(wh_mesh_index_cells(mesh, error));
  return wh_mesh_find_neighbours(mesh, error);
}

static wh_vector within_box(const wh_mesh *mesh, wh_vector point) {
  for (int k = 0; k < mesh->ambient; k++) {
    double low = mesh->bounds.low.at[k], side = mesh->bounds.high.at[k] - low;
    if (!(mesh->period.at[k] > 0)) point.at[k] -= side * floor((point.at[k] - low) / side);
  }
  return point;
}

/* The foot on a cell's whole line, plane or space. On a sphere it is along the ray, which leaves
 * neither gaps nor overlaps between cells. Gives the corner of least weight. */
static int project(const wh_mesh *mesh, int cell, wh_vector point, wh_foot *foot) {
  wh_simplex simplex;
  wh_shape shape;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_shape(&simplex, &shape);
  if (wh_mesh_is_periodic(mesh)) point = wh_mesh_unwrap(mesh, point, simplex.corner[0]);
  *foot = (wh_foot){.cell = cell};
  wh_vector normal = {{0}}, met = point;
  double scale = 1;
  if (mesh->radius > 0) {
    normal = wh_cross(shape.gradient[1], shape.gradient[2]);
    normal = wh_times(1 / wh_dot(normal, point), normal);
    scale = wh_dot(normal, simplex.corner[0]);
    met = wh_times(scale, point);
  }
  int least = 0;
  wh_vector offset = wh_minus(met, simplex.corner[0]);
  foot->gap = wh_minus(point, simplex.corner[0]);
  for (int i = 0; i < simplex.corners; i++) {
    wh_vector gradient = shape.gradient[i];
    foot->weight[i] = scale > 0 ? (i == 0) + wh_dot(gradient, offset) : NAN;
    foot->slope[i] = wh_times(scale, wh_minus(gradient, wh_times(wh_dot(gradient, point), normal)));
    foot->gap = wh_minus(foot->gap,
                         wh_times(foot->weight[i], wh_minus(simplex.corner[i], simplex.corner[0])));
    if (foot->weight[i] < foot->weight[least]) least = i;
  }
  return least;
}

static bool walk(const wh_mesh *mesh, int cell, wh_vector point, wh_foot *foot) {
  for (int step = 0, before = -1; step < LONGEST_WALK && cell >= 0; step++) {
    int least = project(mesh, cell, point, foot);
    if (foot->weight[least] >= -rounding) return true;
    int next = mesh->neighbour[(size_t)cell * (size_t)(mesh->dimension + 1) + (size_t)least];
    if (next == before) return false;
    before = cell, cell = next;
  }
  return false;
}

static double squared_distance(const void *mesh, int cell, wh_vector point) {
  wh_simplex simplex;
  double weight[4];
  wh_mesh_simplex(mesh, cell, &simplex);
  return wh_simplex_closest(&simplex, point, weight);
}

/* The foot on a face, an edge or a corner of a cell, along which alone it can slide. */
static wh_foot clamp(const wh_mesh *mesh, int cell, wh_vector point) {
  wh_foot foot = {.cell = cell, .gap = point};
  wh_simplex simplex, face = {0};
  wh_shape shape;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_closest(&simplex, point, foot.weight);
  int held[4] = {0};
  bool is_boundary = true;
  for (int i = 0; i < simplex.corners; i++) {
    if (!(foot.weight[i] > 0)) continue;
    foot.gap = wh_minus(foot.gap, wh_times(foot.weight[i], simplex.corner[i]));
    is_boundary &= mesh->on_boundary[wh_mesh_corners(mesh, cell)[i]];
    held[face.corners] = i, face.corner[face.corners++] = simplex.corner[i];
  }
  if (face.corners > 1) wh_simplex_shape(&face, &shape);
  for (int i = 0; face.corners > 1 && i < face.corners; i++)
    foot.slope[held[i]] = shape.gradient[i];
  wh_simplex_shape(&simplex, &shape);
  for (int i = 1; is_boundary && i < simplex.corners; i++)
    foot.beyond = wh_plus(foot.beyond, wh_times(wh_dot(shape.gradient[i], foot.gap),
                                                wh_minus(simplex.corner[i], simplex.corner[0])));
  return foot;
}

wh_foot wh_find_foot(wh_terrain terrain, wh_vector point, int near) {
  const wh_mesh *mesh = terrain.mesh;
  wh_foot foot;
  if (terrain.wraps) point = within_box(mesh, point);
  if (walk(mesh, near, point, &foot)) return foot;
  wh_box_query query = {point, squared_distance, mesh, 0, INFINITY};
  int cell = wh_mesh_nearest(mesh, mesh->cell_tree, &query);
  /* Only a sphere's ray may lead away from the closest cell. */
  if (mesh->radius > 0 && walk(mesh, cell, point, &foot)) return foot;
  int least = project(mesh, cell, point, &foot);
  return foot.weight[least] >= -rounding ? foot : clamp(mesh, cell, query.point);
}
