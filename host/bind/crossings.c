/* Where coasts and faults cross a mesh. */
#include "mesh/crossings.h"

#include "bind/array.h"
#include "bind/mesh.h"

/* Takes a mesh and sides. Gives the count, the net count and the gain. */
static int edges(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *sides = wh_lua_array(L, 2);
  int each = mesh->dimension == 1 ? 1 : 3;
  wh_edge_crossings found;
  found.count = wh_lua_new_array(L, mesh->cells, each);
  found.net = wh_lua_new_array(L, mesh->cells, each);
  found.gain = wh_lua_new_array(L, mesh->cells, each);
  wh_error error;
  wh_lua_check(L, wh_cross_edges(mesh, sides, found, &error), &error);
  return 3;
}

/* Takes a mesh, the sides of the coast, and the land by cell. */
static int narrow(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *coast = wh_lua_array(L, 2), *land = wh_lua_array(L, 3);
  luaL_argcheck(L, mesh->dimension == 2 && land->rows == mesh->cells, 3, "one for each triangle");
  wh_dense *found = wh_lua_new_array(L, mesh->cells, 1);
  wh_error error;
  wh_lua_check(L, wh_narrow_cells(mesh, coast, land->value, found->value, &error), &error);
  return 1;
}

static const luaL_Reg functions[] = {{"edges", edges}, {"narrow", narrow}, {NULL, NULL}};
WH_LUA_LIBRARY("crossings", functions)
