/* Meshes of rivers and roads. */
#include "mesh/network.h"

#include "bind/array.h"

/* Takes the points, the sizes of the lines, the tolerance, whether crossings join, the longest
 * edge, the cutoff and the snap. */
static int new_network(lua_State *L) {
  wh_network network = {wh_lua_array(L, 1),    wh_lua_array(L, 2),     luaL_checknumber(L, 3),
                        lua_toboolean(L, 4),   luaL_checknumber(L, 5), luaL_checknumber(L, 6),
                        luaL_checknumber(L, 7)};
  double total = 0;
  for (int line = 0; line < network.sizes->rows; line++) total += network.sizes->value[line];
  luaL_argcheck(L, total > 0 && total == network.points->rows && network.points->columns <= 3, 1,
                "the lines, end to end");
  wh_error error;
  return wh_lua_made(L, wh_mesh_network(&network, wh_lua_new(L, &wh_mesh_type), &error), &error);
}

static const luaL_Reg functions[] = {{"new", new_network}, {NULL, NULL}};
WH_LUA_LIBRARY("network", functions)
