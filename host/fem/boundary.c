#include "fem/boundary.h"

#include "mesh/faces.h"

/* Of the mesh's extent along an axis. It allows for coordinates kept in single precision. */
static const double TOLERANCE = 1e-6;

static int cell_of(const wh_mesh *mesh, int face) {
  return mesh->boundary[face] / (mesh->dimension + 1);
}

static int opposite_corner(const wh_mesh *mesh, int face) {
  return mesh->boundary[face] % (mesh->dimension + 1);
}

static int vertex_of(const wh_mesh *mesh, int face, int k) {
  return wh_mesh_corners(mesh, cell_of(mesh, face))[k + (k >= opposite_corner(mesh, face))];
}

static wh_vector normal_of(const wh_mesh *mesh, int face) {
  wh_shape shape;
  wh_mesh_shape(mesh, cell_of(mesh, face), &shape);
  return wh_times(-mesh->dimension * shape.measure, shape.gradient[opposite_corner(mesh, face)]);
}

static wh_status face_matrix(wh_mesh *mesh, bool of_cells, wh_sparse **matrix, wh_error *error) {
  WH_TRY(wh_mesh_find_boundary(mesh, error));
  int each = of_cells ? 1 : mesh->dimension;
  size_t entries = (size_t)mesh->boundary_count * (size_t)each, entry = 0;
  WH_SCOPED int *row = NULL;
  WH_SCOPED int *column = NULL;
  WH_SCOPED double *value = NULL;
  WH_NEW(row, entries);
  WH_NEW(column, entries);
  WH_NEW(value, entries);
  for (int face = 0; face < mesh->boundary_count; face++)
    for (int k = 0; k < each; k++, entry++) {
      row[entry] = face;
      column[entry] = of_cells ? cell_of(mesh, face) : vertex_of(mesh, face, k);
      value[entry] = 1.0 / each;
    }
  return wh_sparse_from_triplets(mesh->boundary_count, of_cells ? mesh->cells : mesh->vertices,
                                 entries, row, column, value, matrix, error);
}

wh_status wh_face_means(wh_mesh *mesh, wh_sparse **means, wh_error *error) {
  return face_matrix(mesh, false, means, error);
}

wh_status wh_face_cells(wh_mesh *mesh, wh_sparse **cells, wh_error *error) {
  return face_matrix(mesh, true, cells, error);
}

wh_status wh_face_normals(wh_mesh *mesh, wh_dense **normals, wh_error *error) {
  WH_TRY(wh_mesh_find_boundary(mesh, error));
  WH_TRY(wh_dense_new(mesh->boundary_count, mesh->ambient, normals, error));
  for (int face = 0; face < mesh->boundary_count; face++)
    wh_set_row_vector(*normals, face, normal_of(mesh, face));
  return WH_OK;
}

static double extent(const wh_mesh *mesh, int axis) {
  return mesh->bounds.high.at[axis] - mesh->bounds.low.at[axis];
}

static unsigned side_bit(int axis, bool high) {
  return 1U << (2 * axis + high);
}

/* Marks each vertex with the sides that its faces lie on. */
static wh_status mark_sides(const wh_mesh *mesh, unsigned *sides, wh_error *error) {
  for (int face = 0; face < mesh->boundary_count; face++) {
    wh_vector normal = normal_of(mesh, face);
    int axis = 0;
    for (int k = 1; k < 3; k++)
      if (fabs(normal.at[k]) > fabs(normal.at[axis])) axis = k;
    bool high = normal.at[axis] > 0;
    double level = (high ? mesh->bounds.high : mesh->bounds.low).at[axis];
    for (int k = 0; k < mesh->dimension; k++) {
      int vertex = vertex_of(mesh, face, k);
      if (fabs(mesh->place[vertex].at[axis] - level) > TOLERANCE * extent(mesh, axis))
        return WH_FAIL(error, WH_BAD_INPUT, "the boundary leaves the sides of the box at vertex %d",
                       vertex + 1);
      sides[vertex] |= side_bit(axis, high);
    }
  }
  return WH_OK;
}

typedef struct {
  const wh_mesh *mesh;
  const int *vertices;
} vertex_list;

static wh_box listed_box(const void *items, int item) {
  const vertex_list *list = items;
  wh_vector place = list->mesh->place[list->vertices[item]];
  return (wh_box){place, place};
}

static double listed_distance(const void *items, int item, wh_vector point) {
  wh_box box = listed_box(items, item);
  return wh_box_squared_distance(&box, &point);
}

/* Finds the vertex that faces each one on a side. `across` keeps its other entries. */
static wh_status face_across(const wh_mesh *mesh, const unsigned *sides, int axis, bool high,
                             int *across, wh_error *error) {
  WH_SCOPED int *opposite = NULL;
  WH_OWNED(wh_box_tree) *tree = NULL;
  WH_NEW(opposite, mesh->vertices);
  int count = 0;
  for (int v = 0; v < mesh->vertices; v++)
    if (sides[v] & side_bit(axis, !high)) opposite[count++] = v;
  vertex_list list = {mesh, opposite};
  if (count > 0) WH_TRY(wh_box_tree_new(count, listed_box, &list, &tree, error));
  for (int v = 0; v < mesh->vertices; v++) {
    if (!(sides[v] & side_bit(axis, high))) continue;
    wh_box_query query = {mesh->place[v], listed_distance, &list, 0,
                          pow(TOLERANCE * mesh->diameter, 2)};
    query.point.at[axis] += high ? -extent(mesh, axis) : extent(mesh, axis);
    int found = tree ? wh_box_tree_nearest(tree, &query) : -1;
    if (found < 0)
      return WH_FAIL(error, WH_BAD_INPUT, "no vertex faces vertex %d from the other end of %c",
                     v + 1, "xyz"[axis]);
    across[v] = opposite[found];
  }
  return WH_OK;
}

wh_status wh_periodic_partners(wh_mesh *mesh, wh_dense **partners, wh_error *error) {
  WH_TRY(wh_mesh_find_boundary(mesh, error));
  WH_SCOPED unsigned *sides = NULL;
  WH_SCOPED int *across = NULL;
  WH_NEW(sides, mesh->vertices);
  WH_NEW(across, mesh->vertices);
  WH_TRY(mark_sides(mesh, sides, error));
  WH_TRY(wh_dense_new(mesh->vertices, 1, partners, error));
  double *partner = (*partners)->value;
  for (int v = 0; v < mesh->vertices; v++) partner[v] = v + 1;
  for (int axis = 0; axis < mesh->ambient; axis++) {
    WH_TRY(face_across(mesh, sides, axis, false, across, error));
    WH_TRY(face_across(mesh, sides, axis, true, across, error));
    for (int v = 0; v < mesh->vertices; v++) {
      int current = (int)partner[v] - 1;
      if (sides[current] & side_bit(axis, true)) partner[v] = across[current] + 1;
    }
  }
  return WH_OK;
}
