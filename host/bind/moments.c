/* Starts for processes that evolve. */
#include "inference/empirical/moments.h"

#include "bind/array.h"
#include "bind/graph.h"

/* (places, slices, values, lag, diameter, moves) gives the range, share, kept and shift. */
static int find(lua_State *L) {
  const wh_dense *places = wh_lua_array(L, 1);
  luaL_argcheck(L, places->columns >= 1 && places->columns <= 3, 1, "one to three columns");
  wh_sliced_data data = {places,
                         wh_lua_values(L, 2, places->rows),
                         wh_lua_values(L, 3, places->rows),
                         luaL_checknumber(L, 4),
                         luaL_checknumber(L, 5),
                         lua_toboolean(L, 6)};
  wh_moments moments;
  wh_error error;
  wh_lua_check(L, wh_find_moments(&data, &moments, &error), &error);
  lua_pushnumber(L, moments.range);
  lua_pushnumber(L, moments.share);
  lua_pushnumber(L, moments.kept);
  wh_dense *shift = wh_lua_new_array(L, 3, 1);
  for (int k = 0; k < 3; k++) shift->value[k] = moments.shift[k];
  return 4;
}

static const luaL_Reg functions[] = {{"find", find}, {NULL, NULL}};
WH_LUA_LIBRARY("moments", functions)
