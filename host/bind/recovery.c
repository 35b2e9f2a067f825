/* Gradients at the vertices. */
#include "fem/recovery.h"

#include <limits.h>

#include "bind/array.h"
#include "bind/mesh.h"

/* From a mesh, a degree and values: the gradients, and how many vertices were starved. */
static int gradients(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  int degree = wh_lua_int(L, 2, 1, WH_HIGHEST_RECOVERY), starved = 0;
  const wh_dense *values = wh_lua_array(L, 3);
  if (values->columns > INT_MAX / 3) wh_lua_fail(L, "too many slices for a gradient");
  wh_dense *found = wh_lua_new_array(L, mesh->vertices, mesh->ambient * values->columns);
  wh_error error;
  wh_lua_check(L, wh_recover_gradients(mesh, degree, values, found, &starved, &error), &error);
  lua_pushinteger(L, starved);
  return 2;
}

static const luaL_Reg functions[] = {{"gradients", gradients}, {NULL, NULL}};
WH_LUA_LIBRARY("fem", functions)
