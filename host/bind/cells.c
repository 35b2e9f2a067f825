/* A mesh cell by cell, and the connected pieces of a matrix. */
#include "fem/cells.h"

#include "bind/array.h"
#include "linalg/components.h"

static const wh_mesh *the_mesh(lua_State *L) {
  return wh_lua_object(L, 1, &wh_mesh_type);
}

static int means(lua_State *L) {
  const wh_mesh *mesh = the_mesh(L);
  wh_error error;
  return wh_lua_made(L, wh_cell_means(mesh, wh_lua_new(L, &wh_sparse_type), &error), &error);
}

static int derivatives(lua_State *L) {
  const wh_mesh *mesh = the_mesh(L);
  int axis = wh_lua_int(L, 2, 1, 3) - 1;
  wh_error error;
  return wh_lua_made(L, wh_cell_derivatives(mesh, axis, wh_lua_new(L, &wh_sparse_type), &error),
                     &error);
}

static int per_cell(lua_State *L, wh_status (*compute)(const wh_mesh *, wh_dense **, wh_error *)) {
  const wh_mesh *mesh = the_mesh(L);
  wh_error error;
  return wh_lua_made(L, compute(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int measures(lua_State *L) {
  return per_cell(L, wh_cell_measures);
}

static int centres(lua_State *L) {
  return per_cell(L, wh_cell_centres);
}

static int longest_edges(lua_State *L) {
  return per_cell(L, wh_cell_longest_edges);
}

static int orientations(lua_State *L) {
  return per_cell(L, wh_cell_orientations);
}

/* The piece of each row of a square sparse matrix, and how many there are. */
static int components(lua_State *L) {
  const wh_sparse *pattern = wh_lua_object(L, 1, &wh_sparse_type);
  if (pattern->rows != pattern->columns) wh_lua_fail(L, "expected a square matrix");
  int *labels = wh_lua_scratch(L, (size_t)pattern->rows * sizeof *labels), count = 0;
  wh_error error;
  wh_lua_check(L, wh_sparse_components(pattern, labels, &count, &error), &error);
  double *values = wh_lua_new_array(L, pattern->rows, 1)->value;
  for (int i = 0; i < pattern->rows; i++) values[i] = labels[i];
  lua_pushinteger(L, count);
  return 2;
}

static const luaL_Reg functions[] = {{"means", means},
                                     {"derivatives", derivatives},
                                     {"measures", measures},
                                     {"orientations", orientations},
                                     {"centres", centres},
                                     {"components", components},
                                     {"longest_edges", longest_edges},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("cells", functions)
