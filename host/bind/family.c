/* Families, a whole column at a time. Each function takes the density, `extra`, eta and the
 * parameters, and then y or a seed. Every column of eta shares the others. The parameters may have
 * a row for each of its rows, and y a second column of upper bounds. */
#include "bind/family.h"

#include <math.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "bind/array.h"
#include "bind/graph.h"

enum { PARALLEL_COUNT = 2000 };

static wh_link link_field(lua_State *L, int index, const char *key) {
  static const char *const names[] = {"identity", "log",     "logit", "probit",
                                      "cloglog",  "inverse", "sqrt",  NULL};
  lua_getfield(L, index, key);
  return (wh_link)luaL_checkoption(L, -1, NULL, names);
}

wh_density wh_lua_density(lua_State *L, int index) {
  int top = lua_gettop(L);
  index = lua_absindex(L, index);
  luaL_checktype(L, index, LUA_TTABLE);
  lua_getfield(L, index, "name");
  wh_density density = {.family = wh_family_named(luaL_checkstring(L, -1))};
  if (!density.family) wh_lua_fail(L, "there is no such family");
  density.link = link_field(L, index, "link"), density.natural = link_field(L, index, "natural");
  density.truncated = lua_getfield(L, index, "truncated") && lua_toboolean(L, -1);
  density.inflated = lua_getfield(L, index, "inflated") && lua_toboolean(L, -1);
  lua_getfield(L, index, "parameters");
  density.parameter_count = wh_lua_int(L, -1, density.family->parameter_count + density.inflated,
                                       WH_MOST_FAMILY_PARAMETERS);
  lua_settop(L, top);
  return density;
}

typedef struct {
  wh_density density;
  const wh_dense *eta;
  const double *extra, *y, *upper;
  wh_parameter_table parameters;
} arguments;

static arguments read_arguments(lua_State *L, bool with_y) {
  arguments a = {.density = wh_lua_density(L, 1), .eta = wh_lua_array(L, 3)};
  int rows = a.eta->rows, count = a.density.parameter_count;
  a.extra = wh_lua_values(L, 2, rows);
  if (count > 0) {
    if (wh_dense_size(wh_lua_array(L, 4)) != (size_t)count) a.parameters.rows = rows;
    a.parameters.value = wh_lua_values(L, 4, a.parameters.rows ? rows * count : count);
  }
  if (!with_y) return a;
  bool bounded = wh_lua_array(L, 5)->columns == 2;
  a.y = wh_lua_values(L, 5, bounded ? 2 * rows : rows), a.upper = bounded ? a.y + rows : a.y;
  return a;
}

static wh_reading reading_at(const arguments *a, size_t row) {
  return (wh_reading){{a->y[row], a->extra[row]}, a->upper[row]};
}

static const double *parameters_at(const arguments *a, size_t row, double *room) {
  return wh_parameters_at(&a->density, a->parameters, (int)row, room);
}

static double *push_like(lua_State *L, const wh_dense *eta) {
  return wh_lua_new_array(L, eta->rows, eta->columns)->value;
}

static int finish(lua_State *L, int results) {
  wh_error error;
  wh_lua_check(L, wh_check_cancelled(&error), &error);
  return results;
}

/* Gives the log density, and then as many of its three derivatives as the last argument says. */
static int terms(lua_State *L) {
  arguments a = read_arguments(L, true);
  int order = wh_lua_int(L, 6, 0, 3);
  size_t rows = (size_t)a.eta->rows, size = wh_dense_size(a.eta);
  double *results[4] = {NULL};
  for (int k = 0; k <= order; k++) results[k] = push_like(L, a.eta);
#pragma omp parallel for num_threads(wh_threads()) if (size > PARALLEL_COUNT)
  for (size_t row = 0; row < rows; row++) {
    double room[WH_MOST_FAMILY_PARAMETERS];
    const double *own = parameters_at(&a, row, room);
    double constant = wh_density_constant(&a.density, reading_at(&a, row), own, NULL);
    for (size_t i = row; i < size; i += rows) {
      wh_terms t = wh_density_terms(&a.density, reading_at(&a, row), a.eta->value[i], own, NULL);
      if (isnan(t.value) && !isnan(a.eta->value[i] + a.y[row])) t = (wh_terms){-INFINITY, 0, 0, 0};
      double all[] = {t.value + constant, t.first, t.second, t.third};
      for (int k = 0; k <= order; k++) results[k][i] = all[k];
    }
  }
  return order + 1;
}

static int cdf(lua_State *L) {
  arguments a = read_arguments(L, true);
  size_t rows = (size_t)a.eta->rows, size = wh_dense_size(a.eta);
  double *below = push_like(L, a.eta), *through = push_like(L, a.eta);
#pragma omp parallel for num_threads(wh_threads()) if (size > PARALLEL_COUNT)
  for (size_t i = 0; i < size; i++) {
    double room[WH_MOST_FAMILY_PARAMETERS];
    if (!wh_cancelled())
      wh_density_bracket(&a.density, reading_at(&a, i % rows), a.eta->value[i],
                         parameters_at(&a, i % rows, room), below + i, through + i);
  }
  return finish(L, 2);
}

/* Gives the mean and the variance. */
static int spread(lua_State *L) {
  arguments a = read_arguments(L, false);
  size_t rows = (size_t)a.eta->rows, size = wh_dense_size(a.eta);
  double *mean = push_like(L, a.eta), *variance = push_like(L, a.eta);
#pragma omp parallel for num_threads(wh_threads()) if (size / 10 > PARALLEL_COUNT)
  for (size_t i = 0; i < size; i++) {
    double room[WH_MOST_FAMILY_PARAMETERS];
    wh_spread own = wh_density_spread(&a.density, a.extra[i % rows], a.eta->value[i],
                                      parameters_at(&a, i % rows, room));
    mean[i] = own.mean, variance[i] = own.variance;
  }
  return 2;
}

static int draw(lua_State *L) {
  arguments a = read_arguments(L, false);
  wh_random random = {(uint64_t)luaL_checkinteger(L, 5), (uint64_t)luaL_optinteger(L, 6, 0)};
  wh_density_draws(&a.density, a.extra, a.eta, a.parameters, random, push_like(L, a.eta));
  return 1;
}

static const luaL_Reg functions[] = {
    {"terms", terms}, {"cdf", cdf}, {"spread", spread}, {"draw", draw}, {NULL, NULL}};
WH_LUA_LIBRARY("family", functions)
