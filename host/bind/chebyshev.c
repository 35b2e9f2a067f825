/* Chebyshev series of a symmetric matrix. Each is given as the matrix, the top of its spectrum,
 * whose bottom is zero, and the coefficients. */
#include "linalg/chebyshev.h"

#include "bind/array.h"
#include "bind/graph.h"

static const wh_sparse *the_matrix(lua_State *L) {
  const wh_sparse *matrix = wh_lua_object(L, 1, &wh_sparse_type);
  if (matrix->rows != matrix->columns) wh_lua_fail(L, "the matrix must be square");
  return matrix;
}

static wh_chebyshev the_series(lua_State *L) {
  const wh_dense *coefficients = wh_lua_array(L, 3);
  if (wh_dense_size(coefficients) == 0) wh_lua_fail(L, "a series needs a coefficient");
  return (wh_chebyshev){0, luaL_checknumber(L, 2), coefficients->rows, coefficients->value};
}

static int bound(lua_State *L) {
  lua_pushnumber(L, wh_spectral_bound(the_matrix(L)));
  return 1;
}

/* From values as wh_chebyshev_fit takes them, the coefficients that a tolerance needs. */
static int fit(lua_State *L) {
  wh_error error;
  const wh_dense *values = wh_lua_array(L, 1);
  double tolerance = luaL_checknumber(L, 2);
  double *all = wh_lua_push_array(L, values->rows, values->columns, values->value)->value;
  wh_lua_check(L, wh_chebyshev_fit(values->columns == 1 ? values->rows - 1 : 0, all, &error),
               &error);
  wh_lua_push_array(L, wh_chebyshev_needed(values->rows, all, tolerance), 1, all);
  return 1;
}

static int apply(lua_State *L) {
  wh_error error;
  const wh_sparse *matrix = the_matrix(L);
  wh_chebyshev series = the_series(L);
  const wh_dense *x = wh_lua_array(L, 4);
  if (x->rows != matrix->rows) wh_lua_fail(L, "the vectors do not fit the matrix");
  wh_dense *y = wh_lua_new_array(L, x->rows, x->columns);
  wh_lua_check(L, wh_chebyshev_apply(&series, wh_symmetric_map(matrix), x, y, &error), &error);
  return 1;
}

static int squared_diagonal(lua_State *L) {
  wh_error error;
  const wh_sparse *matrix = the_matrix(L);
  wh_chebyshev series = the_series(L);
  const double *weights = wh_lua_values(L, 4, matrix->rows);
  double *diagonal = wh_lua_new_array(L, matrix->rows, 1)->value;
  wh_lua_check(L, wh_chebyshev_squared_diagonal(&series, matrix, weights, diagonal, &error),
               &error);
  return 1;
}

static int diagonal_work(lua_State *L) {
  wh_error error;
  wh_chebyshev series = the_series(L);
  double work = 0;
  wh_lua_check(L, wh_chebyshev_diagonal_work(&series, the_matrix(L), &work, &error), &error);
  lua_pushnumber(L, work);
  return 1;
}

static const luaL_Reg functions[] = {{"bound", bound},
                                     {"fit", fit},
                                     {"apply", apply},
                                     {"squared_diagonal", squared_diagonal},
                                     {"diagonal_work", diagonal_work},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("chebyshev", functions)
