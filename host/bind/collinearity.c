/* The test for collinear covariates. */
#include "linalg/collinearity.h"

#include "bind/types.h"

/* The first dependent column and the list of its weights on the earlier ones, or nothing. */
static int find(lua_State *L) {
  const wh_dense *matrix = wh_lua_object(L, 1, &wh_array_type);
  double *weights = wh_lua_scratch(L, (size_t)matrix->columns * sizeof *weights);
  int dependent = -1;
  wh_error error;
  wh_lua_check(L, wh_find_collinear(matrix, &dependent, weights, &error), &error);
  if (dependent < 0) return 0;
  lua_pushinteger(L, dependent + 1);
  lua_createtable(L, dependent, 0);
  for (int j = 0; j < dependent; j++) {
    lua_pushnumber(L, weights[j]);
    lua_rawseti(L, -2, j + 1);
  }
  return 2;
}

static const luaL_Reg functions[] = {{"find", find}, {NULL, NULL}};
WH_LUA_LIBRARY("collinearity", functions)
