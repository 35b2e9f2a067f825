/* The classical spline on the sphere. */
#include "inference/prediction/spherical_spline.h"

#include <limits.h>

#include "bind/array.h"

static const wh_dense *directions(lua_State *L, int index) {
  const wh_dense *rows = wh_lua_array(L, index);
  luaL_argcheck(L, rows->columns == 3, index, "unit vectors");
  return rows;
}

/* (sites, values, degree, noise) gives the weights. */
static int solve(lua_State *L) {
  const wh_dense *sites = directions(L, 1), *values = wh_lua_array(L, 2);
  luaL_argcheck(L, sites->rows > 0 && values->rows == sites->rows, 2, "one for each site");
  int degree = wh_lua_int(L, 3, 1, INT_MAX - 1);
  double noise = luaL_checknumber(L, 4);
  wh_error error;
  wh_dense **weights = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(
      L, wh_spherical_spline_solve(sites, values->value, degree, noise, weights, &error), &error);
}

/* (sites, weights, degree, targets) gives the values. */
static int at(lua_State *L) {
  const wh_dense *sites = directions(L, 1), *weights = wh_lua_array(L, 2);
  luaL_argcheck(L, weights->rows == sites->rows + 1, 2, "the weights and the constant");
  int degree = wh_lua_int(L, 3, 1, INT_MAX - 1);
  const wh_dense *targets = directions(L, 4);
  wh_error error;
  wh_dense **values = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(
      L, wh_spherical_spline_at(sites, weights->value, degree, targets, values, &error), &error);
}

static const luaL_Reg functions[] = {{"solve", solve}, {"at", at}, {NULL, NULL}};
WH_LUA_LIBRARY("spherical_spline", functions)
