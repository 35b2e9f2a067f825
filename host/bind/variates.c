/* The random variates of the spectral method. */
#include "spectral/variates.h"

#include "bind/array.h"
#include "spectral/gneiting.h"
#include "spectral/measures.h"
#include "spectral/shot_noise.h"

static const wh_dense *array_of_size(lua_State *L, int index, size_t size) {
  const wh_dense *array = wh_lua_array(L, index);
  luaL_argcheck(L, wh_dense_size(array) == size, index, "wrong size");
  return array;
}

static const wh_dense *jump_table_at(lua_State *L, int index) {
  return array_of_size(L, index, (size_t)WH_JUMP_ROWS * WH_JUMP_COLUMNS);
}

/* (count, seed) */
static int mixing_levels(lua_State *L) {
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 2);
  wh_mixing_levels(seed, wh_lua_new_array(L, wh_lua_int(L, 1, 1, INT_MAX), 1));
  return 1;
}

static wh_mixing mixing_at(lua_State *L, int index) {
  static const char *const names[] = {"gaussian", "exponential", "matern",
                                      "cauchy",   "custom",      NULL};
  return (wh_mixing)luaL_checkoption(L, index, NULL, names);
}

/* (count, seed, dimension, numbers, space, quantiles?) -> the arrays of wh_drawn_waves */
static int waves(lua_State *L) {
  int count = wh_lua_int(L, 1, 1, INT_MAX), dimension = wh_lua_int(L, 3, 1, 3);
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 2);
  wh_wave_law law = {.numbers = array_of_size(L, 4, WH_GNEITING_NUMBERS)->value,
                     .mixing = mixing_at(L, 5)};
  if (law.mixing == WH_MIXING_GIVEN) law.given = array_of_size(L, 6, (size_t)count)->value;
  wh_drawn_waves drawn;
  drawn.frequency = wh_lua_new_array(L, count, dimension);
  drawn.phase = wh_lua_new_array(L, count, 1);
  drawn.amplitude = wh_lua_new_array(L, count, 1);
  drawn.rate = wh_lua_new_array(L, count, 1);
  drawn.drift = wh_lua_new_array(L, count, 1);
  wh_error error;
  wh_lua_check(L, wh_draw_waves(&law, seed, &drawn, &error), &error);
  return 5;
}

/* (count, seed, factor, numbers, space) -> the arrays of wh_field_waves */
static int field_waves(lua_State *L) {
  int count = wh_lua_int(L, 1, 1, INT_MAX);
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 2);
  const wh_dense *factor = wh_lua_array(L, 3);
  int fields = factor->rows;
  luaL_argcheck(L, fields > 0 && fields <= WH_MOST_FIELDS && factor->columns == fields, 3,
                "wrong size");
  wh_wave_law law = {.numbers = array_of_size(L, 4, (size_t)wh_gneiting_size(fields))->value,
                     .mixing = mixing_at(L, 5)};
  wh_field_waves drawn;
  drawn.mixing = wh_lua_new_array(L, count, 1);
  drawn.amplitude = wh_lua_new_array(L, count, fields);
  drawn.phase = wh_lua_new_array(L, count, fields);
  wh_error error;
  wh_lua_check(L, wh_draw_field_waves(&law, factor, seed, &drawn, &error), &error);
  return 3;
}

/* (rates, seed, sampler, a, b, alpha, beta, table?, jumps?) */
static int time_frequencies(lua_State *L) {
  static const char *const names[] = {"power",   "logarithmic", "cauchy",
                                      "arcsinh", "shot_noise",  NULL};
  const wh_dense *rate = wh_lua_array(L, 1);
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 2);
  wh_time_law law = {.sampler = (wh_time_sampler)luaL_checkoption(L, 3, NULL, names),
                     .a = luaL_optnumber(L, 4, 1),
                     .b = luaL_optnumber(L, 5, 1),
                     .alpha = luaL_optnumber(L, 6, 1),
                     .beta = luaL_optnumber(L, 7, 1)};
  if (law.sampler == WH_TIME_SHOT_NOISE) {
    law.table = jump_table_at(L, 8);
    law.jumps = luaL_checknumber(L, 9);
  }
  wh_dense *frequency = wh_lua_new_array(L, rate->rows, 1);
  wh_error error;
  wh_lua_check(L, wh_draw_time_frequencies(&law, seed, rate, frequency, &error), &error);
  return 1;
}

static int jump_nodes(lua_State *L) {
  wh_jump_nodes(wh_lua_new_array(L, WH_JUMP_NODES, 1)->value);
  return 1;
}

/* (name) -> its spectral density at the nodes */
static int density(lua_State *L) {
  wh_spectral_density *named = wh_spectral_density_named(luaL_checkstring(L, 1));
  luaL_argcheck(L, named, 1, "unknown variogram");
  double *values = wh_lua_new_array(L, WH_JUMP_NODES, 1)->value;
  wh_jump_nodes(values);
  for (int i = 0; i < WH_JUMP_NODES; i++) values[i] = named(values[i]);
  return 1;
}

/* (density at the nodes) -> table, or nothing if it is the measure of no variogram */
static int jump_table(lua_State *L) {
  const double *values = array_of_size(L, 1, WH_JUMP_NODES)->value;
  return wh_jump_table(values, wh_lua_new_array(L, WH_JUMP_ROWS, WH_JUMP_COLUMNS)) ? 1 : 0;
}

/* (table, lag) */
static int jump_variogram(lua_State *L) {
  lua_pushnumber(L, wh_jump_variogram(jump_table_at(L, 1), luaL_checknumber(L, 2)));
  return 1;
}

static const luaL_Reg functions[] = {{"mixing_levels", mixing_levels},
                                     {"waves", waves},
                                     {"field_waves", field_waves},
                                     {"time_frequencies", time_frequencies},
                                     {"jump_nodes", jump_nodes},
                                     {"density", density},
                                     {"jump_table", jump_table},
                                     {"jump_variogram", jump_variogram},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("variates", functions)
