/* Totals over rows, for draws. */
#include "inference/prediction/totals.h"

#include "bind/array.h"

static const double *vector_at(lua_State *L, int index, int length) {
  const wh_dense *vector = wh_lua_array(L, index);
  if (wh_dense_size(vector) != (size_t)length) wh_lua_fail(L, "a total's columns differ in length");
  return vector->value;
}

/* Five arguments from `index` on: rows, design, offset, exponent and logistic. */
static wh_inverse_link link_at(lua_State *L, int index, int rows, const wh_dense *draws) {
  wh_inverse_link link = {wh_lua_object(L, index, &wh_sparse_type), wh_lua_array(L, index + 1),
                          vector_at(L, index + 2, rows), vector_at(L, index + 3, draws->columns),
                          lua_toboolean(L, index + 4)};
  if (draws->rows != link.rows->rows + link.design->columns || link.design->rows != rows ||
      link.rows->columns != rows)
    wh_lua_fail(L, "these draws do not fit the rows");
  return link;
}

/* (weight, group, groups, draws, then one link or two) gives groups x draws. */
static int sum(lua_State *L) {
  int rows = wh_lua_array(L, 1)->rows, groups = wh_lua_int(L, 3, 1, INT_MAX);
  wh_summands s = {.links = lua_gettop(L) > 9 ? 2 : 1, .draws = wh_lua_array(L, 4)};
  s.weight = vector_at(L, 1, rows);
  s.group = vector_at(L, 2, rows);
  for (int l = 0; l < s.links; l++) s.link[l] = link_at(L, 5 + 5 * l, rows, s.draws);
  for (int i = 0; i < rows; i++)
    if (!(s.group[i] >= 1 && s.group[i] <= groups)) wh_lua_fail(L, "a row has no group");
  wh_dense *totals = wh_lua_new_array(L, groups, s.draws->columns);
  wh_error error;
  wh_lua_check(L, wh_add_totals(&s, totals, &error), &error);
  return 1;
}

static const luaL_Reg functions[] = {{"sum", sum}, {NULL, NULL}};
WH_LUA_LIBRARY("totals", functions)
