/* The sums behind a semivariogram. */
#include "inference/empirical/variogram.h"

#include "bind/array.h"
#include "bind/graph.h"

/* Takes places, groups, the radius or 0, a period for each axis, bins and the largest distance. */
static wh_pairs read_pairs(lua_State *L) {
  const wh_dense *places = wh_lua_array(L, 1);
  luaL_argcheck(L, places->columns >= 1 && places->columns <= 3, 1, "one to three columns");
  wh_pairs pairs = {places, wh_lua_values(L, 2, places->rows), luaL_checknumber(L, 3),
                    .bins = wh_lua_int(L, 5, 1, 1000000), .max_distance = luaL_checknumber(L, 6)};
  const double *period = wh_lua_values(L, 4, places->columns);
  for (int k = 0; k < places->columns; k++) pairs.period.at[k] = period[k];
  return pairs;
}

/* Then the values. */
static int sums(lua_State *L) {
  wh_pairs pairs = read_pairs(L);
  const double *values = wh_lua_values(L, 7, pairs.places->rows);
  wh_error error;
  wh_dense **made = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_variogram_sums(&pairs, values, made, &error), &error);
}

/* Then the anchors, the variances and the covariances. */
static int expected_sums(lua_State *L) {
  wh_pairs pairs = read_pairs(L);
  const wh_dense *covariances = wh_lua_array(L, 9);
  const double *anchors = wh_lua_values(L, 7, covariances->columns);
  const double *variances = wh_lua_values(L, 8, pairs.places->rows);
  luaL_argcheck(L, covariances->rows == pairs.places->rows, 9, "a row for each point");
  for (int a = 0; a < covariances->columns; a++)
    luaL_argcheck(L, anchors[a] >= 1 && anchors[a] <= covariances->rows, 7, "rows");
  wh_error error;
  wh_dense **made = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(
      L, wh_variogram_expected_sums(&pairs, anchors, variances, covariances, made, &error), &error);
}

static const luaL_Reg functions[] = {
    {"sums", sums}, {"expected_sums", expected_sums}, {NULL, NULL}};
WH_LUA_LIBRARY("variogram", functions)
