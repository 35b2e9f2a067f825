/* Making arrays and computing with them. */
#include <limits.h>
#include <math.h>

#include "base/cancel.h"
#include "base/random.h"
#include "bind/array.h"
#include "linalg/elementwise.h"
#include "linalg/product.h"
#include "linalg/rearrange.h"
#include "linalg/statistics.h"

static wh_dense **new_slot(lua_State *L) {
  return wh_lua_new(L, &wh_array_type);
}

static wh_dense *new_sized_at(lua_State *L, int index) {
  int rows = wh_lua_int(L, index, 0, INT_MAX);
  return wh_lua_new_array(L, rows, wh_lua_int(L, index + 1, 0, INT_MAX));
}

static int filled(lua_State *L) {
  double fill = luaL_optnumber(L, 3, 0);
  wh_dense *a = new_sized_at(L, 1);
  for (size_t k = 0; fill != 0 && k < wh_dense_size(a); k++) a->value[k] = fill;
  return 1;
}

static int range(lua_State *L) {
  double first = luaL_checknumber(L, 1), count = floor(luaL_checknumber(L, 2) - first) + 1;
  if (!(count <= INT_MAX)) wh_lua_fail(L, "an array has at most %d rows, not %g", INT_MAX, count);
  wh_dense *a = wh_lua_new_array(L, count > 0 ? (int)count : 0, 1);
  for (int i = 0; i < a->rows; i++) a->value[i] = first + i;
  return 1;
}

static int draw(lua_State *L, void (*fill)(wh_random, size_t, double *)) {
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 3);
  wh_dense *a = new_sized_at(L, 1);
  wh_error error;
  for (int j = 0; j < a->columns; j++) {
    wh_lua_check(L, wh_check_cancelled(&error), &error);
    fill((wh_random){seed, (uint64_t)j}, (size_t)a->rows, wh_dense_column(a, j));
  }
  return 1;
}

static int normals(lua_State *L) {
  return draw(L, wh_random_normals);
}

static int uniforms(lua_State *L) {
  return draw(L, wh_random_uniforms);
}

static int map(lua_State *L) {
  const char *name = luaL_checkstring(L, 1);
  const wh_dense *a = wh_lua_array(L, 2);
  wh_error error;
  return wh_lua_made(L, wh_elementwise_map(name, a, new_slot(L), &error), &error);
}

static wh_operand operand(lua_State *L, int index) {
  if (lua_type(L, index) == LUA_TNUMBER) return (wh_operand){NULL, lua_tonumber(L, index)};
  return (wh_operand){wh_lua_array(L, index), 0};
}

static int combine(lua_State *L) {
  const char *name = luaL_checkstring(L, 1);
  wh_operand a = operand(L, 2), b = operand(L, 3);
  wh_error error;
  return wh_lua_made(L, wh_elementwise_combine(name, a, b, new_slot(L), &error), &error);
}

static int unary(lua_State *L, wh_status (*compute)(const wh_dense *, wh_dense **, wh_error *)) {
  const wh_dense *a = wh_lua_array(L, 1);
  wh_error error;
  return wh_lua_made(L, compute(a, new_slot(L), &error), &error);
}

static int which(lua_State *L) {
  return unary(L, wh_dense_which);
}

static int order(lua_State *L) {
  return unary(L, wh_dense_order);
}

static int transpose(lua_State *L) {
  return unary(L, wh_dense_transpose);
}

static int binary(lua_State *L, wh_status (*compute)(const wh_dense *, const wh_dense *,
                                                     wh_dense **, wh_error *)) {
  const wh_dense *a = wh_lua_array(L, 1), *b = wh_lua_array(L, 2);
  wh_error error;
  return wh_lua_made(L, compute(a, b, new_slot(L), &error), &error);
}

static int take(lua_State *L) {
  return binary(L, wh_dense_take);
}

static int product(lua_State *L) {
  return binary(L, wh_product_dense_dense);
}

static int scatter(lua_State *L) {
  const wh_dense *into = wh_lua_array(L, 1), *rows = wh_lua_array(L, 2);
  const wh_dense *values = wh_lua_array(L, 3);
  wh_error error;
  return wh_lua_made(L, wh_dense_scatter(into, rows, values, new_slot(L), &error), &error);
}

static int column(lua_State *L) {
  const wh_dense *a = wh_lua_array(L, 1);
  wh_dense view = wh_dense_view(a, wh_lua_int(L, 2, 1, a->columns) - 1, 1);
  wh_error error;
  return wh_lua_made(L, wh_dense_copy(&view, new_slot(L), &error), &error);
}

static int reshape(lua_State *L) {
  const wh_dense *a = wh_lua_array(L, 1);
  wh_dense view = {wh_lua_int(L, 2, 0, INT_MAX), wh_lua_int(L, 3, 0, INT_MAX), a->value};
  if (wh_dense_size(&view) != wh_dense_size(a))
    wh_lua_fail(L, "cannot arrange %zu values as %d x %d", wh_dense_size(a), view.rows,
                view.columns);
  wh_error error;
  return wh_lua_made(L, wh_dense_copy(&view, new_slot(L), &error), &error);
}

static int join(lua_State *L) {
  luaL_checktype(L, 1, LUA_TTABLE);
  bool beside = lua_toboolean(L, 2);
  int count = (int)lua_rawlen(L, 1);
  wh_dense *parts = wh_lua_scratch(L, (size_t)count * sizeof *parts);
  for (int p = 0; p < count; p++) {
    lua_rawgeti(L, 1, p + 1);
    parts[p] = *wh_lua_array(L, -1);
    lua_pop(L, 1);
  }
  wh_error error;
  return wh_lua_made(L, wh_dense_join(count, parts, beside, new_slot(L), &error), &error);
}

static int summarise(lua_State *L) {
  static const char *const names[] = {"sum", "mean", "sd", "min", "max", NULL};
  static double (*const summaries[])(const wh_dense *) = {wh_dense_sum, wh_dense_mean, wh_dense_sd,
                                                          wh_dense_min, wh_dense_max};
  lua_pushnumber(L, summaries[luaL_checkoption(L, 1, NULL, names)](wh_lua_array(L, 2)));
  return 1;
}

static int quantile(lua_State *L) {
  double value = 0;
  wh_error error;
  wh_lua_check(L, wh_dense_quantile(wh_lua_array(L, 1), luaL_checknumber(L, 2), &value, &error),
               &error);
  lua_pushnumber(L, value);
  return 1;
}

static int first_nonfinite(lua_State *L) {
  int i = 0, j = 0;
  if (!wh_dense_first_nonfinite(wh_lua_array(L, 1), &i, &j)) {
    lua_pushnil(L);
    return 1;
  }
  lua_pushinteger(L, i + 1);
  lua_pushinteger(L, j + 1);
  return 2;
}

static const luaL_Reg functions[] = {{"new", filled},
                                     {"range", range},
                                     {"normals", normals},
                                     {"uniforms", uniforms},
                                     {"map", map},
                                     {"combine", combine},
                                     {"which", which},
                                     {"order", order},
                                     {"transpose", transpose},
                                     {"take", take},
                                     {"product", product},
                                     {"scatter", scatter},
                                     {"column", column},
                                     {"reshape", reshape},
                                     {"join", join},
                                     {"summarise", summarise},
                                     {"quantile", quantile},
                                     {"first_nonfinite", first_nonfinite},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("array", functions)
