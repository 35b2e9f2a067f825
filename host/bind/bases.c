/* Smooth functions at the vertices of a mesh. */
#include "fem/bases.h"

#include "bind/array.h"

/* Takes the places, the pilots, each coordinate's period or 0, and the range or 0. */
static int pilots(lua_State *L) {
  const wh_dense *places = wh_lua_array(L, 1), *points = wh_lua_array(L, 2);
  const wh_dense *period = wh_lua_array(L, 3);
  luaL_argcheck(L, period->rows >= places->columns, 3, "too few periods");
  double range = luaL_checknumber(L, 4);
  wh_error error;
  return wh_lua_made(
      L,
      wh_pilot_basis(places, points, period->value, range, wh_lua_new(L, &wh_array_type), &error),
      &error);
}

static const luaL_Reg functions[] = {{"pilots", pilots}, {NULL, NULL}};
WH_LUA_LIBRARY("bases", functions)
