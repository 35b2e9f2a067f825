#include "mesh/foot.h"

#include "mesh/faces.h"
#include "mesh/locate.h"

/* A longer walk is lost, or is slower than the tree. */
enum { LONGEST_WALK = 40, MOST_NEWTON_STEPS = 12 };
/* Both are weights. */
static const double rounding = 1e-12, settled = 1e-9;

/* A triangle's normal or a segment's tangent, of either sign. */
static wh_vector bearing_of(const wh_simplex *cell) {
  wh_vector edge = wh_minus(cell->corner[1], cell->corner[0]);
  return cell->corners == 2 ? edge : wh_cross(edge, wh_minus(cell->corner[2], cell->corner[0]));
}

static wh_vector agreeing(wh_vector vector, wh_vector with) {
  return wh_times(wh_dot(vector, with) < 0 ? -1 : 1, vector);
}

static wh_status find_bearings(wh_mesh *mesh, wh_error *error) {
  if (mesh->bearing || mesh->dimension == mesh->ambient) return WH_OK;
  WH_NEW(mesh->bearing, mesh->vertices);
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_simplex simplex;
    wh_mesh_simplex(mesh, cell, &simplex);
    for (int i = 0; i < simplex.corners; i++) {
      wh_vector *sum = &mesh->bearing[wh_mesh_corners(mesh, cell)[i]];
      *sum = wh_plus(*sum, agreeing(bearing_of(&simplex), *sum));
    }
  }
  for (int v = 0; v < mesh->vertices; v++)
    mesh->bearing[v] = wh_times(1 / wh_length(mesh->bearing[v]), mesh->bearing[v]);
  return WH_OK;
}

wh_status wh_terrain_of(wh_mesh *mesh, bool wraps, wh_terrain *terrain, wh_error *error) {
  *terrain = (wh_terrain){mesh, wraps};
  WH_TRY(wh_mesh_index_cells(mesh, error));
  WH_TRY(find_bearings(mesh, error));
  return wh_mesh_find_neighbours(mesh, error);
}

static wh_vector within_box(const wh_mesh *mesh, wh_vector point) {
  for (int k = 0; k < mesh->ambient; k++) {
    double low = mesh->bounds.low.at[k], side = mesh->bounds.high.at[k] - low;
    if (!(mesh->period.at[k] > 0)) point.at[k] -= side * floor((point.at[k] - low) / side);
  }
  return point;
}

/* One of Newton's steps towards a gap that is along the interpolated normal, or across the
 * interpolated tangent. Gives how far the weights moved. */
static double lean(const wh_simplex *cell, const wh_vector bearing[3], wh_vector point,
                   wh_foot *foot) {
  wh_vector along = {{0}}, edge[3], *slope = foot->slope, miss = foot->gap;
  for (int i = 0; i < cell->corners; i++) {
    along = wh_plus(along, wh_times(foot->weight[i], bearing[i]));
    edge[i] = wh_minus(cell->corner[i], cell->corner[0]);
  }
  if (cell->corners == 2) {
    double rate = wh_dot(edge[1], along) - wh_dot(miss, wh_minus(bearing[1], bearing[0]));
    slope[1] = wh_times(1 / rate, along);
  } else {
    double height = wh_dot(miss, along) / wh_dot(along, along);
    for (int i = 1; i < 3; i++)
      edge[i] = wh_plus(edge[i], wh_times(height, wh_minus(bearing[i], bearing[0])));
    double volume = wh_dot(wh_cross(edge[1], edge[2]), along);
    slope[1] = wh_times(1 / volume, wh_cross(edge[2], along));
    slope[2] = wh_times(1 / volume, wh_cross(along, edge[1]));
  }
  double moved = 0;
  slope[0] = (wh_vector){{0}};
  for (int i = 1; i < cell->corners; i++) {
    double change = wh_dot(slope[i], miss);
    foot->weight[i] += change, foot->weight[0] -= change, moved += fabs(change);
    slope[0] = wh_minus(slope[0], slope[i]);
  }
  foot->gap = wh_simplex_gap(cell, point, foot->weight);
  return moved;
}

/* Off a surface, the closest point jumps from cell to cell, and a likelihood would jump with it.
 * Along interpolated normals the foot moves continuously. It stays as it is if none is found. */
static void smooth(const wh_mesh *mesh, const wh_simplex *cell, wh_vector point, wh_foot *foot) {
  wh_vector bearing[3] = {{{0}}};
  for (int i = 0; i < cell->corners && i < 3; i++)
    bearing[i] = agreeing(mesh->bearing[wh_mesh_corners(mesh, foot->cell)[i]], bearing_of(cell));
  wh_foot leaning = *foot;
  for (int step = 0; step < MOST_NEWTON_STEPS; step++) {
    if (!(lean(cell, bearing, point, &leaning) < settled)) continue;
    *foot = leaning;
    return;
  }
}

static int least_weight(const wh_foot *foot, int corners) {
  int least = 0;
  for (int i = 1; i < corners; i++)
    if (foot->weight[i] < foot->weight[least]) least = i;
  return least;
}

/* The foot on a cell's whole line, plane or space. Gives the corner of least weight. */
static int project(const wh_mesh *mesh, int cell, wh_vector point, wh_foot *foot) {
  wh_simplex simplex;
  wh_shape shape;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_shape(&simplex, &shape);
  if (wh_mesh_is_periodic(mesh)) point = wh_mesh_unwrap(mesh, point, simplex.corner[0]);
  *foot = (wh_foot){.cell = cell};
  wh_vector offset = wh_minus(point, simplex.corner[0]);
  for (int i = 0; i < simplex.corners; i++) {
    foot->weight[i] = (i == 0) + wh_dot(shape.gradient[i], offset);
    foot->slope[i] = shape.gradient[i];
  }
  foot->gap = wh_simplex_gap(&simplex, point, foot->weight);
  if (mesh->bearing && foot->weight[least_weight(foot, simplex.corners)] > -1)
    smooth(mesh, &simplex, point, foot);
  return least_weight(foot, simplex.corners);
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

/* The foot on a face, an edge or a corner of a cell, along which alone it can slide. */
static wh_foot clamp(const wh_mesh *mesh, int cell, wh_vector point) {
  wh_foot foot = {.cell = cell};
  wh_simplex simplex, face = {0};
  wh_shape shape;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_closest(&simplex, point, foot.weight);
  foot.gap = wh_simplex_gap(&simplex, point, foot.weight);
  int held[4] = {0};
  bool is_boundary = true;
  for (int i = 0; i < simplex.corners; i++) {
    if (!(foot.weight[i] > 0)) continue;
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
  wh_vector copy = point;
  int cell = wh_mesh_closest_cell(mesh, &copy);
  return walk(mesh, cell, point, &foot) ? foot : clamp(mesh, cell, copy);
}
