/* Smooth functions at the vertices of a mesh. */
#include "fem/bases.h"

#include <limits.h>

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

/* Takes the coordinate, the count, the degree, the period or 0, and the basis to multiply. */
static int splines(lua_State *L) {
  const wh_dense *along = wh_lua_array(L, 1), *others = wh_lua_array(L, 5);
  luaL_argcheck(L, along->rows == others->rows, 5, "sizes differ");
  wh_splines wanted = {wh_lua_int(L, 2, 1, SHRT_MAX), wh_lua_int(L, 3, 0, SHRT_MAX),
                       luaL_checknumber(L, 4)};
  wh_error error;
  return wh_lua_made(
      L, wh_spline_basis(along->value, wanted, others, wh_lua_new(L, &wh_array_type), &error),
      &error);
}

static int harmonics(lua_State *L) {
  const wh_dense *places = wh_lua_array(L, 1);
  int order = wh_lua_int(L, 2, 0, SHRT_MAX);
  wh_error error;
  return wh_lua_made(L, wh_harmonic_basis(places, order, wh_lua_new(L, &wh_array_type), &error),
                     &error);
}

static const luaL_Reg functions[] = {
    {"pilots", pilots}, {"splines", splines}, {"harmonics", harmonics}, {NULL, NULL}};
WH_LUA_LIBRARY("bases", functions)
