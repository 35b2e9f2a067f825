/* Space-filling designs. */
#include "inference/search/latin_hypercube.h"

#include <limits.h>

#include "bind/array.h"

/* (count, dimension, seed) gives a design in the unit cube. */
static int maximin(lua_State *L) {
  int count = wh_lua_int(L, 1, 1, INT_MAX / 5), dimension = wh_lua_int(L, 2, 1, INT_MAX / 2);
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 3);
  wh_error error;
  wh_lua_check(L, wh_latin_hypercube(seed, wh_lua_new_array(L, count, dimension), &error), &error);
  return 1;
}

static const luaL_Reg functions[] = {{"maximin", maximin}, {NULL, NULL}};
WH_LUA_LIBRARY("latin_hypercube", functions)
