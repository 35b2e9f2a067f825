/* Averages of the basis functions over regions, and points moved onto a mesh. */
#include "fem/averages.h"

#include "bind/array.h"
#include "bind/mesh.h"
#include "mesh/locate.h"

/* From a mesh and the fields of wh_regions: the summary, then the matrix. */
static int averages(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_regions regions = {wh_lua_int(L, 2, 1, WH_MAX_CELLS), wh_lua_array(L, 3), wh_lua_array(L, 4)};
  wh_dense *summary = wh_lua_new_array(L, regions.count, WH_SUMMARY_COLUMNS);
  wh_error error;
  wh_sparse **matrix = wh_lua_new(L, &wh_sparse_type);
  return 1 + wh_lua_made(L, wh_averages(mesh, regions, summary, matrix, &error), &error);
}

/* From the same arguments: the nodes of a quadrature rule. */
static int region_nodes(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_regions regions = {wh_lua_int(L, 2, 1, WH_MAX_CELLS), wh_lua_array(L, 3), wh_lua_array(L, 4)};
  wh_dense *summary = wh_lua_new_array(L, regions.count, WH_SUMMARY_COLUMNS);
  wh_error error;
  wh_dense **nodes = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_region_nodes(mesh, regions, summary, nodes, &error), &error);
}

static int closest_points(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *points = wh_lua_array(L, 2);
  wh_error error;
  wh_dense **moved = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_mesh_closest_points(mesh, points, moved, &error), &error);
}

static const luaL_Reg functions[] = {{"averages", averages},
                                     {"region_nodes", region_nodes},
                                     {"closest_points", closest_points},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("fem", functions)
