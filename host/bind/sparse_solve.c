/* Solves with a sparse matrix. */
#include "linalg/sparse_solve.h"

#include "bind/array.h"

/* The solution, or nil and how the matrix is singular, to follow its name. */
static int solve(lua_State *L) {
  const wh_sparse *a = wh_lua_object(L, 1, &wh_sparse_type);
  const wh_dense *b = wh_lua_array(L, 2);
  wh_error error;
  wh_status status = wh_sparse_solve(a, b, wh_lua_new(L, &wh_array_type), &error);
  if (status != WH_NOT_POSITIVE_DEFINITE) return wh_lua_made(L, status, &error);
  lua_pushnil(L);
  lua_pushstring(L, error.message);
  return 2;
}

static const luaL_Reg functions[] = {{"solve", solve}, {NULL, NULL}};
WH_LUA_LIBRARY("sparse", functions)
