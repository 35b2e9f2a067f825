/* Sparse matrices taken a row at a time, as projectors are. */
#include "bind/array.h"
#include "linalg/row_kron.h"

static int row_kron(lua_State *L) {
  const wh_sparse *a = wh_lua_object(L, 1, &wh_sparse_type),
                  *b = wh_lua_object(L, 2, &wh_sparse_type);
  wh_error error;
  return wh_lua_made(L, wh_sparse_row_kron(a, b, wh_lua_new(L, &wh_sparse_type), &error), &error);
}

static int row_counts(lua_State *L) {
  const wh_sparse *a = wh_lua_object(L, 1, &wh_sparse_type);
  double *counts = wh_lua_new_array(L, a->rows, 1)->value;
  for (int e = 0; e < wh_sparse_entries(a); e++) counts[a->row[e]]++;
  return 1;
}

static int squared_entries(lua_State *L) {
  const wh_sparse *a = wh_lua_object(L, 1, &wh_sparse_type);
  wh_error error;
  wh_sparse **squares = wh_lua_new(L, &wh_sparse_type);
  wh_lua_made(L, wh_sparse_copy(a, squares, &error), &error);
  for (int e = 0; e < wh_sparse_entries(a); e++) (*squares)->value[e] *= a->value[e];
  return 1;
}

static const luaL_Reg functions[] = {{"row_kron", row_kron},
                                     {"row_counts", row_counts},
                                     {"squared_entries", squared_entries},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("sparse", functions)
