#include "mesh/mesh.h"

#include <string.h>

wh_status wh_mesh_allocate(double vertices, double cells, int dimension, int ambient,
                           wh_mesh **mesh, wh_error *error) {
  if (vertices > WH_MAX_VERTICES || cells > WH_MAX_CELLS)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "a mesh of %.15g vertices and %.15g cells is past the limit of %d vertices and "
                   "%d cells. Use a coarser mesh.",
                   vertices, cells, WH_MAX_VERTICES, WH_MAX_CELLS);
  /* The checks need an integer more for each vertex and cell. */
  double bytes =
      vertices * (sizeof(wh_vector) + sizeof(int)) + cells * (dimension + 2) * sizeof(int);
  if (bytes > 1e8 && bytes > (double)wh_available_memory())
    return WH_FAIL(error, WH_TOO_LARGE,
                   "a mesh of %.15g vertices needs %.1f GB, more than is free. Use a coarser mesh.",
                   vertices, bytes / 1e9);
  WH_OWNED(wh_mesh) *made = NULL;
  WH_NEW(made, 1);
  *made = (wh_mesh){(int)vertices, (int)cells, dimension, .ambient = ambient};
  WH_NEW(made->place, made->vertices);
  WH_NEW(made->corner, (size_t)made->cells * (size_t)(dimension + 1));
  *mesh = WH_TAKE(made);
  return WH_OK;
}

static wh_status check_widths(const wh_dense *vertices, const wh_dense *cells, wh_error *error) {
  if (vertices->rows == 0 || cells->rows == 0)
    return WH_FAIL(error, WH_BAD_INPUT, "a mesh needs at least one cell and its vertices");
  if (vertices->columns < 1 || vertices->columns > 3)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "a vertex has 1, 2 or 3 coordinates, not %d. Give one row for each vertex.",
                   vertices->columns);
  if (cells->columns < 2 || cells->columns > 4)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "a cell has 2, 3 or 4 vertices, not %d. Give one row for each cell, as in "
                   "{ {1, 2, 3}, {1, 3, 4} }.",
                   cells->columns);
  if (cells->columns - 1 > vertices->columns)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "cells of %d vertices need %d coordinates, but the vertices have %d.%s",
                   cells->columns, cells->columns - 1, vertices->columns,
                   cells->columns == 4 ? " Cut each quadrilateral into two triangles." : "");
  return WH_OK;
}

static wh_status copy_cells(const wh_dense *cells, wh_mesh *mesh, wh_error *error) {
  for (int cell = 0; cell < cells->rows; cell++)
    for (int i = 0; i < cells->columns; i++) {
      double index = wh_dense_column(cells, i)[cell];
      if (!(index >= 1 && index <= mesh->vertices && index == floor(index)))
        return WH_FAIL(error, WH_BAD_INPUT,
                       "cell %d names vertex %.15g, but the vertices are numbered 1 to %d.%s",
                       cell + 1, index, mesh->vertices,
                       index == 0 ? " Add 1 to indices that start at 0." : "");
      wh_mesh_corners(mesh, cell)[i] = (int)index - 1;
    }
  return WH_OK;
}

wh_status wh_mesh_fill(const wh_dense *vertices, const wh_dense *cells, wh_mesh **mesh,
                       wh_error *error) {
  WH_TRY(check_widths(vertices, cells, error));
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_allocate(vertices->rows, cells->rows, cells->columns - 1, vertices->columns, &made,
                          error));
  for (int v = 0; v < made->vertices; v++) made->place[v] = wh_row_vector(vertices, v);
  WH_TRY(copy_cells(cells, made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_mesh_new(const wh_dense *vertices, const wh_dense *cells, double radius,
                      wh_mesh **mesh, wh_error *error) {
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_fill(vertices, cells, &made, error));
  made->radius = radius;
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_mesh_copy(const wh_mesh *mesh, wh_mesh **copy, wh_error *error) {
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(
      wh_mesh_allocate(mesh->vertices, mesh->cells, mesh->dimension, mesh->ambient, &made, error));
  memcpy(made->place, mesh->place, (size_t)mesh->vertices * sizeof *mesh->place);
  memcpy(made->corner, mesh->corner,
         (size_t)mesh->cells * (size_t)(mesh->dimension + 1) * sizeof *mesh->corner);
  made->radius = mesh->radius, made->ring_radius = mesh->ring_radius;
  made->tube_radius = mesh->tube_radius, made->period = mesh->period;
  made->snap = mesh->snap;
  WH_TRY(wh_mesh_finish(made, error));
  *copy = WH_TAKE(made);
  return WH_OK;
}

void wh_mesh_free(wh_mesh *mesh) {
  if (!mesh) return;
  wh_free(mesh->place);
  wh_free(mesh->corner);
  wh_free(mesh->boundary);
  wh_free(mesh->neighbour);
  wh_free(mesh->on_boundary);
  wh_free(mesh->bearing);
  wh_sparse_free(mesh->pattern);
  wh_box_tree_free(mesh->cell_tree);
  wh_free(mesh);
}

size_t wh_mesh_bytes(const wh_mesh *mesh) {
  size_t integers = (size_t)mesh->cells * (size_t)(mesh->dimension + 1) + mesh->boundary_count;
  if (mesh->pattern) integers += (size_t)wh_sparse_entries(mesh->pattern) + mesh->vertices;
  return integers * sizeof(int) + (size_t)mesh->vertices * sizeof(wh_vector) +
         (mesh->cell_tree ? wh_box_tree_bytes(mesh->cell_tree) : 0);
}

static bool same_vector(wh_vector a, wh_vector b) {
  return a.at[0] == b.at[0] && a.at[1] == b.at[1] && a.at[2] == b.at[2];
}

bool wh_mesh_equal(const wh_mesh *a, const wh_mesh *b) {
  if (a->vertices != b->vertices || a->cells != b->cells || a->dimension != b->dimension ||
      a->ambient != b->ambient || a->radius != b->radius || a->ring_radius != b->ring_radius ||
      a->tube_radius != b->tube_radius || a->snap != b->snap || !same_vector(a->period, b->period))
    return false;
  for (int v = 0; v < a->vertices; v++)
    if (!same_vector(a->place[v], b->place[v])) return false;
  size_t corners = (size_t)a->cells * (size_t)(a->dimension + 1);
  return memcmp(a->corner, b->corner, corners * sizeof *a->corner) == 0;
}

wh_status wh_mesh_vertices(const wh_mesh *mesh, wh_dense **vertices, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->vertices, mesh->ambient, vertices, error));
  for (int v = 0; v < mesh->vertices; v++) wh_set_row_vector(*vertices, v, mesh->place[v]);
  return WH_OK;
}

wh_status wh_mesh_cells(const wh_mesh *mesh, wh_dense **cells, wh_error *error) {
  WH_TRY(wh_dense_new(mesh->cells, mesh->dimension + 1, cells, error));
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int i = 0; i <= mesh->dimension; i++)
      wh_dense_column(*cells, i)[cell] = wh_mesh_corners(mesh, cell)[i] + 1;
  return WH_OK;
}

wh_vector wh_mesh_unwrap(const wh_mesh *mesh, wh_vector point, wh_vector near) {
  for (int k = 0; k < 3; k++) {
    double period = mesh->period.at[k];
    if (period > 0) point.at[k] -= period * round((point.at[k] - near.at[k]) / period);
  }
  return point;
}

/* Moves a point by -1, 0 or 1 period along each axis, as the digits of `copy` in base 3 say. */
static bool shift_to_copy(const wh_mesh *mesh, int copy, wh_vector *point) {
  for (int k = 0; k < 3; k++, copy /= 3) {
    if (copy % 3 == 0) continue;
    if (mesh->period.at[k] == 0) return false;
    point->at[k] += copy % 3 == 1 ? mesh->period.at[k] : -mesh->period.at[k];
  }
  return true;
}

int wh_mesh_nearest(const wh_mesh *mesh, const wh_box_tree *tree, wh_box_query *query) {
  if (!wh_mesh_is_periodic(mesh)) return wh_box_tree_nearest(tree, query);
  wh_vector centre = wh_times(0.5, wh_plus(mesh->bounds.low, mesh->bounds.high));
  wh_vector home = wh_mesh_unwrap(mesh, query->point, centre);
  int nearest = -1;
  for (int copy = 0; copy < 27 && !(nearest >= 0 && query->squared == 0); copy++) {
    wh_box_query shifted = *query;
    shifted.point = home;
    int item = shift_to_copy(mesh, copy, &shifted.point) ? wh_box_tree_nearest(tree, &shifted) : -1;
    if (item < 0) continue;
    nearest = item;
    *query = shifted;
  }
  return nearest;
}
