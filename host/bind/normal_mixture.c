/* Quantiles of normal distributions and their mixtures, on whole columns. */
#include "inference/prediction/normal_mixture.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

#include "bind/array.h"

/* The array under `key` of the table on top, which keeps it alive. */
static const double *column_of(lua_State *L, const char *key, int rows) {
  lua_getfield(L, -1, key);
  const wh_dense *column = wh_lua_array(L, -1);
  if (wh_dense_size(column) != (size_t)rows) wh_lua_fail(L, "a mixture's columns differ in length");
  lua_pop(L, 1);
  return column->value;
}

/* ({ { weight, mean, variance }, ... }, rows, probability) gives a quantile for each row. */
static int quantiles(lua_State *L) {
  luaL_checktype(L, 1, LUA_TTABLE);
  int count = (int)luaL_len(L, 1), rows = wh_lua_int(L, 2, 0, INT_MAX);
  double probability = luaL_checknumber(L, 3);
  wh_normal_component *components = wh_lua_scratch(L, (size_t)count * sizeof *components);
  for (int k = 0; k < count; k++) {
    lua_geti(L, 1, k + 1);
    components[k].mean = column_of(L, "mean", rows);
    components[k].variance = column_of(L, "variance", rows);
    bool is_number = lua_getfield(L, -1, "weight") == LUA_TNUMBER;
    components[k].common_weight = lua_tonumber(L, -1);
    lua_pop(L, 1);
    components[k].weight = is_number ? NULL : column_of(L, "weight", rows);
    lua_pop(L, 1);
  }
  double *result = wh_lua_new_array(L, rows, 1)->value;
  wh_error error;
  wh_lua_check(L, wh_normal_mixture_quantiles(rows, count, components, probability, result, &error),
               &error);
  return 1;
}

/* (probabilities) gives the standard normal quantile of each. */
static int scores(lua_State *L) {
  const wh_dense *p = wh_lua_array(L, 1);
  double *z = wh_lua_new_array(L, p->rows, p->columns)->value;
  for (size_t i = 0; i < wh_dense_size(p); i++)
    z[i] = isnan(p->value[i]) ? NAN : gsl_cdf_ugaussian_Pinv(p->value[i]);
  return 1;
}

static const luaL_Reg functions[] = {{"quantiles", quantiles}, {"scores", scores}, {NULL, NULL}};
WH_LUA_LIBRARY("normal_mixture", functions)
