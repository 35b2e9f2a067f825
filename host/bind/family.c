/* Families, a whole column at a time. Each function takes the family's name, `extra`, eta and the
 * parameters, and then y or a seed. Every column of eta shares y and `extra`. */
#include "inference/family/family.h"

#include "base/cancel.h"
#include "base/threads.h"
#include "bind/array.h"
#include "bind/graph.h"

enum { PARALLEL_COUNT = 2000 };

typedef struct {
  const wh_family *family;
  const wh_dense *eta;
  const double *extra, *parameters;
} arguments;

static arguments read_arguments(lua_State *L) {
  arguments a = {wh_family_named(luaL_checkstring(L, 1)), wh_lua_array(L, 3), NULL, NULL};
  if (!a.family) wh_lua_fail(L, "there is no such family");
  a.extra = wh_lua_values(L, 2, a.eta->rows);
  if (a.family->parameter_count > 0) a.parameters = wh_lua_values(L, 4, a.family->parameter_count);
  return a;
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
  arguments a = read_arguments(L);
  const double *y = wh_lua_values(L, 5, a.eta->rows);
  int order = wh_lua_int(L, 6, 0, 3);
  size_t rows = (size_t)a.eta->rows, size = wh_dense_size(a.eta);
  double *results[4] = {NULL};
  for (int k = 0; k <= order; k++) results[k] = push_like(L, a.eta);
#pragma omp parallel for num_threads(wh_threads()) if (size > PARALLEL_COUNT)
  for (size_t row = 0; row < rows; row++) {
    wh_datum datum = {y[row], a.extra[row]};
    double constant = a.family->constant(datum, a.parameters, NULL);
    for (size_t i = row; i < size; i += rows) {
      wh_terms t = a.family->terms(datum, a.eta->value[i], a.parameters, NULL);
      double all[] = {t.value + constant, t.first, t.second, t.third};
      for (int k = 0; k <= order; k++) results[k][i] = all[k];
    }
  }
  return order + 1;
}

static int cdf(lua_State *L) {
  arguments a = read_arguments(L);
  const double *y = wh_lua_values(L, 5, a.eta->rows);
  size_t rows = (size_t)a.eta->rows, size = wh_dense_size(a.eta);
  double *below = push_like(L, a.eta), *through = push_like(L, a.eta);
#pragma omp parallel for num_threads(wh_threads()) if (size > PARALLEL_COUNT)
  for (size_t i = 0; i < size; i++)
    if (!wh_cancelled())
      wh_family_bracket(a.family, (wh_datum){y[i % rows], a.extra[i % rows]}, a.eta->value[i],
                        a.parameters, below + i, through + i);
  return finish(L, 2);
}

/* Gives the mean and the variance. */
static int spread(lua_State *L) {
  arguments a = read_arguments(L);
  size_t rows = (size_t)a.eta->rows, size = wh_dense_size(a.eta);
  double *mean = push_like(L, a.eta), *variance = push_like(L, a.eta);
#pragma omp parallel for num_threads(wh_threads()) if (size / 10 > PARALLEL_COUNT)
  for (size_t i = 0; i < size; i++) {
    wh_spread own = a.family->spread(a.extra[i % rows], a.eta->value[i], a.parameters);
    mean[i] = own.mean, variance[i] = own.variance;
  }
  return 2;
}

static int draw(lua_State *L) {
  arguments a = read_arguments(L);
  wh_random random = {(uint64_t)luaL_checkinteger(L, 5), (uint64_t)luaL_optinteger(L, 6, 0)};
  wh_family_draws(a.family, a.extra, a.eta, a.parameters, random, push_like(L, a.eta));
  return 1;
}

static const luaL_Reg functions[] = {
    {"terms", terms}, {"cdf", cdf}, {"spread", spread}, {"draw", draw}, {NULL, NULL}};
WH_LUA_LIBRARY("family", functions)
