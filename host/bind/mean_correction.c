/* The linear predictor at the observations, under Laplace's approximation and past its mode. */
#include "inference/likelihood/mean_correction.h"

#include "bind/graph.h"
#include "bind/likelihood.h"

static const wh_laplace *the_laplace(lua_State *L) {
  return wh_lua_object(L, 1, &wh_laplace_type);
}

static double *push_column(lua_State *L, int rows, const double *values) {
  return wh_lua_push_array(L, rows, 1, values)->value;
}

/* The slope of each log density at the mode, and minus its curvature. */
static int at_mode(lua_State *L) {
  const wh_laplace *laplace = the_laplace(L);
  push_column(L, laplace->engine->observations, wh_laplace_slopes(laplace));
  push_column(L, laplace->engine->observations, laplace->model.weights->value);
  return 2;
}

/* The members of wh_correction, in order. */
static int find(lua_State *L) {
  const wh_laplace *laplace = the_laplace(L);
  double *columns[4];
  for (int k = 0; k < 4; k++) columns[k] = push_column(L, laplace->engine->observations, NULL);
  wh_correction correction = {columns[0], columns[1], columns[2], columns[3]};
  wh_error error;
  wh_lua_check(L, wh_correct_mean(laplace, correction, &error), &error);
  return 4;
}

/* Takes a push. Gives the moves of the unknowns and of the coefficients. */
static int shift(lua_State *L) {
  const wh_laplace *laplace = the_laplace(L);
  const double *push = wh_lua_values(L, 2, laplace->engine->observations);
  double *latent = push_column(L, laplace->engine->unknowns, NULL);
  double *coefficients = push_column(L, laplace->conditional->terms, NULL);
  wh_error error;
  wh_lua_check(L, wh_correction_shift(laplace, push, latent, coefficients, &error), &error);
  return 2;
}

static const luaL_Reg functions[] = {
    {"at_mode", at_mode}, {"find", find}, {"shift", shift}, {NULL, NULL}};
WH_LUA_LIBRARY("correction", functions)
