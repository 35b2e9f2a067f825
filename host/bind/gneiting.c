#include "bind/gneiting.h"

#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "bind/array.h"

static bool holds_array(lua_State *L, int index) {
  if (luaL_getmetafield(L, index, "__metatable") == LUA_TNIL) return false;
  bool found = lua_isstring(L, -1) && strcmp(lua_tostring(L, -1), wh_array_type.name) == 0;
  lua_pop(L, 1);
  return found;
}

wh_gneiting wh_lua_gneiting(lua_State *L, int index) {
  index = lua_absindex(L, index);
  luaL_checktype(L, index, LUA_TTABLE);
  int top = lua_gettop(L);
  lua_getfield(L, index, "dimension");
  lua_getfield(L, index, "space");
  lua_getfield(L, index, "time");
  lua_getfield(L, index, "numbers");
  wh_gneiting model = {.dimension = wh_lua_int(L, top + 1, 1, 3),
                       .space = wh_spatial_model_named(luaL_checkstring(L, top + 2)),
                       .time = wh_temporal_model_named(luaL_checkstring(L, top + 3))};
  if (!model.space || !model.time) wh_lua_fail(L, "there is no such Gneiting model");
  if (holds_array(L, top + 4)) {
    const wh_dense *numbers = wh_lua_array(L, top + 4);
    if (wh_dense_size(numbers) != WH_GNEITING_NUMBERS)
      wh_lua_fail(L, "a Gneiting model has %d numbers", WH_GNEITING_NUMBERS);
    memcpy(model.numbers, numbers->value, WH_GNEITING_NUMBERS * sizeof(double));
  }
  lua_settop(L, top);
  return model;
}

/* (model, array): an array of the same shape. */
static int map(lua_State *L, double (*function)(const wh_gneiting *, double)) {
  wh_gneiting model = wh_lua_gneiting(L, 1);
  const wh_dense *given = wh_lua_array(L, 2);
  wh_dense *result = wh_lua_new_array(L, given->rows, given->columns);
  for (size_t i = 0; i < wh_dense_size(given); i++)
    result->value[i] = function(&model, given->value[i]);
  return 1;
}

static int variogram(lua_State *L) {
  return map(L, wh_gneiting_variogram);
}
static int correlation(lua_State *L) {
  return map(L, wh_gneiting_correlation);
}

typedef void batch_function(const wh_gneiting *, size_t, const wh_lag *, double *);

/* (model, h, u): a value for each row of h and u. One that has a single row serves for all. */
static int over_lags(lua_State *L, batch_function *function) {
  enum { BATCH = 512 };
  wh_gneiting model = wh_lua_gneiting(L, 1);
  const wh_dense *h = wh_lua_array(L, 2), *u = wh_lua_array(L, 3);
  int count = h->rows == 1 ? u->rows : h->rows;
  if (h->columns != model.dimension || u->columns != 1 || (u->rows != 1 && u->rows != count))
    wh_lua_fail(L, "the lags in space and in time do not agree in size");
  wh_dense *result = wh_lua_new_array(L, count, 1);
#pragma omp parallel for num_threads(wh_threads()) if (count > 100000)
  for (int64_t first = 0; first < count; first += BATCH) {
    if (wh_cancelled()) continue;
    wh_lag lags[BATCH];
    int size = count - first < BATCH ? (int)(count - first) : BATCH;
    for (int i = 0; i < size; i++) {
      lags[i] = (wh_lag){.u = u->value[u->rows == 1 ? 0 : first + i]};
      for (int k = 0; k < h->columns; k++)
        lags[i].h[k] = wh_dense_column(h, k)[h->rows == 1 ? 0 : first + i];
    }
    function(&model, (size_t)size, lags, result->value + first);
  }
  wh_error error;
  wh_lua_check(L, wh_check_cancelled(&error), &error);
  return 1;
}

static void measure(const wh_gneiting *model, size_t count, const wh_lag *lags, double *lengths) {
  for (size_t i = 0; i < count; i++) lengths[i] = wh_gneiting_distance(model, &lags[i]);
}

static int covariances(lua_State *L) {
  return over_lags(L, wh_gneiting_covariances);
}
static int distances(lua_State *L) {
  return over_lags(L, measure);
}

/* (distances, rates, weights) */
static int mixture(lua_State *L) {
  const wh_dense *r = wh_lua_array(L, 1), *rates = wh_lua_array(L, 2);
  const wh_dense *weights = wh_lua_array(L, 3);
  if (weights->rows != rates->rows) wh_lua_fail(L, "each rate needs a weight");
  wh_dense *result = wh_lua_new_array(L, r->rows, 1);
#pragma omp parallel for num_threads(wh_threads()) if (r->rows > 1000)
  for (int i = 0; i < r->rows; i++)
    if (!wh_cancelled()) result->value[i] = wh_gaussian_mixture(r->value[i], rates, weights);
  wh_error error;
  wh_lua_check(L, wh_check_cancelled(&error), &error);
  return 1;
}

static const luaL_Reg functions[] = {{"mixture", mixture},         {"variogram", variogram},
                                     {"correlation", correlation}, {"covariances", covariances},
                                     {"distances", distances},     {NULL, NULL}};
WH_LUA_LIBRARY("gneiting", functions)
