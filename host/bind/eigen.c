/* The eigenvalues, ascending, and the eigenvectors of a small symmetric matrix. */
#include <lapacke.h>

#include "bind/graph.h"
#include "bind/types.h"

static int symmetric(lua_State *L) {
  const wh_dense *matrix = wh_lua_object(L, 1, &wh_array_type);
  int n = matrix->rows;
  luaL_argcheck(L, n == matrix->columns && n > 0, 1, "not square");
  double *values = wh_lua_push_array(L, n, 1, NULL)->value;
  double *vectors = wh_lua_push_array(L, n, n, matrix->value)->value;
  if (LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'L', n, vectors, n, values) != 0)
    wh_lua_fail(L, "this matrix has no eigenvectors that can be computed");
  return 2;
}

static const luaL_Reg functions[] = {{"symmetric", symmetric}, {NULL, NULL}};
WH_LUA_LIBRARY("eigen", functions)
