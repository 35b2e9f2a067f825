/* Meshes of segments, triangles or tetrahedra. Indices start at 0; messages count from 1. */
#pragma once

#include "linalg/sparse.h"
#include "mesh/box_tree.h"

enum { WH_MAX_VERTICES = 50000000, WH_MAX_CELLS = 300000000 };
/* Leaves room for fourth powers of lengths. */
#define WH_MAX_COORDINATE 1e50

typedef struct {
  int vertices, cells;
  int dimension, ambient; /* of a cell, and of the space around it */
  wh_vector *place;       /* of each vertex */
  int *corner;            /* dimension + 1 vertices a cell */
  double radius;          /* positive if the mesh stands for a sphere about the origin */
  double ring_radius;     /* positive if it stands for a cylinder or a torus about the z axis */
  double tube_radius;     /* positive for a torus */
  wh_vector period;       /* positive along an axis that wraps; edges span less than half of it */
  double snap;            /* positive for a network: how far off it a point may lie */

  /* Set by wh_mesh_finish. */
  wh_box bounds;
  double diameter, measure, longest_edge;

  /* Made on first use, by the functions that take a mesh that is not const. */
  wh_sparse *pattern;
  wh_box_tree *cell_tree;
  int *boundary, boundary_count;
  int *neighbour;     /* the cell opposite each corner, or -1 */
  wh_vector *bearing; /* at each vertex, a unit normal of a surface or tangent of a curve */
  bool *on_boundary;  /* of each vertex */
} wh_mesh;

/* A builder allocates, fills place and corner (and radius or period), then finishes. Counts are
 * doubles so that a product too large for an integer is still refused by its size. */
wh_status wh_mesh_allocate(double vertices, double cells, int dimension, int ambient,
                           wh_mesh **mesh, wh_error *error);
/* Refuses flat and repeated cells, unused vertices and coordinates that are not finite. */
wh_status wh_mesh_finish(wh_mesh *mesh, wh_error *error);
/* From a row a vertex and a row a cell, whose indices start at 1. `radius` is 0 off the sphere. */
wh_status wh_mesh_new(const wh_dense *vertices, const wh_dense *cells, double radius,
                      wh_mesh **mesh, wh_error *error);
/* The same, but left for the caller to finish. */
wh_status wh_mesh_fill(const wh_dense *vertices, const wh_dense *cells, wh_mesh **mesh,
                       wh_error *error);
wh_status wh_mesh_copy(const wh_mesh *mesh, wh_mesh **copy, wh_error *error);
void wh_mesh_free(wh_mesh *mesh);
WH_DEFINE_OWNED(wh_mesh)
size_t wh_mesh_bytes(const wh_mesh *mesh);
/* The same vertices and cells in the same order, on the same surface and with the same periods. */
bool wh_mesh_equal(const wh_mesh *a, const wh_mesh *b);

/* The arguments of wh_mesh_new. */
wh_status wh_mesh_vertices(const wh_mesh *mesh, wh_dense **vertices, wh_error *error);
wh_status wh_mesh_cells(const wh_mesh *mesh, wh_dense **cells, wh_error *error);

/* One row of a matrix of at most three columns. */
static inline wh_vector wh_row_vector(const wh_dense *matrix, int row) {
  wh_vector vector = {{0}};
  for (int k = 0; k < matrix->columns; k++) vector.at[k] = wh_dense_column(matrix, k)[row];
  return vector;
}

/* The rows of such a matrix as the items of a box tree. */
static inline wh_box wh_row_box(const void *matrix, int row) {
  wh_vector point = wh_row_vector(matrix, row);
  return (wh_box){point, point};
}

static inline void wh_set_row_vector(wh_dense *matrix, int row, wh_vector vector) {
  for (int k = 0; k < matrix->columns && k < 3; k++) wh_dense_column(matrix, k)[row] = vector.at[k];
}

static inline int *wh_mesh_corners(const wh_mesh *mesh, int cell) {
  return mesh->corner + (size_t)cell * (size_t)(mesh->dimension + 1);
}

static inline bool wh_mesh_is_periodic(const wh_mesh *mesh) {
  return mesh->period.at[0] + mesh->period.at[1] + mesh->period.at[2] > 0;
}

/* The copy of `point`, whole periods away, that is closest to `near`. */
wh_vector wh_mesh_unwrap(const wh_mesh *mesh, wh_vector point, wh_vector near);

/* A cell's corners, unwrapped around the first. wh_simplex_shape gives its measure and basis. */
static inline void wh_mesh_simplex(const wh_mesh *mesh, int cell, wh_simplex *simplex) {
  const int *corner = wh_mesh_corners(mesh, cell);
  simplex->corners = mesh->dimension + 1;
  simplex->corner[0] = mesh->place[corner[0]];
  for (int i = 1; i < simplex->corners; i++) simplex->corner[i] = mesh->place[corner[i]];
  if (!wh_mesh_is_periodic(mesh)) return;
  for (int i = 1; i < simplex->corners; i++)
    simplex->corner[i] = wh_mesh_unwrap(mesh, simplex->corner[i], simplex->corner[0]);
}

static inline void wh_mesh_shape(const wh_mesh *mesh, int cell, wh_shape *shape) {
  wh_simplex simplex;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_shape(&simplex, shape);
}

/* wh_box_tree_nearest over the point's periodic copies. The query's point becomes the copy that
 * gave the answer. */
int wh_mesh_nearest(const wh_mesh *mesh, const wh_box_tree *tree, wh_box_query *query);
