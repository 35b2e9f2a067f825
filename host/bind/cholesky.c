/* The cholesky userdata: a factor that is ready to use. */
#include "linalg/cholesky.h"

#include "bind/array.h"
#include "linalg/sparse_convert.h"

static void free_factor(void *factor) {
  wh_cholesky_free(factor);
}

static size_t factor_bytes(const void *factor) {
  return wh_cholesky_costs(factor).bytes;
}

static const wh_lua_type cholesky_type = {"cholesky", free_factor, factor_bytes};

static wh_cholesky *factor_at(lua_State *L, int index) {
  return wh_lua_object(L, index, &cholesky_type);
}

static wh_status factor_matrix(const wh_sparse *matrix, wh_cholesky **factor, wh_error *error) {
  WH_OWNED(wh_sparse) *symmetric = NULL;
  WH_OWNED(wh_cholesky) *made = NULL;
  WH_TRY(wh_sparse_symmetrise(matrix, &symmetric, error));
  WH_TRY(wh_cholesky_analyse(symmetric, NULL, &made, error));
  WH_TRY(wh_cholesky_factor(made, symmetric->value, error));
  *factor = WH_TAKE(made);
  return WH_OK;
}

static int factor(lua_State *L) {
  const wh_sparse *matrix = wh_lua_object(L, 1, &wh_sparse_type);
  wh_error error;
  wh_status status = factor_matrix(matrix, wh_lua_new(L, &cholesky_type), &error);
  if (status == WH_NOT_POSITIVE_DEFINITE)
    wh_lua_fail(L, "sparse:cholesky: the matrix is not positive definite. Check its signs; if it "
                   "is singular, as a stiffness matrix is, add to its diagonal.");
  if (status == WH_BAD_INPUT) wh_lua_fail(L, "sparse:cholesky: %s", error.message);
  return wh_lua_made(L, status, &error);
}

static int size(lua_State *L) {
  wh_cholesky_cost cost = wh_cholesky_costs(factor_at(L, 1));
  lua_pushinteger(L, cost.size);
  lua_pushinteger(L, (lua_Integer)cost.entries);
  return 2;
}

static int logdet(lua_State *L) {
  lua_pushnumber(L, wh_cholesky_logdet(factor_at(L, 1)));
  return 1;
}

static int transform_copy(lua_State *L,
                          wh_status (*transform)(const wh_cholesky *, wh_dense *, wh_error *)) {
  const wh_cholesky *held = factor_at(L, 1);
  const wh_dense *given = wh_lua_array(L, 2);
  int rows = wh_cholesky_costs(held).size;
  if (given->rows != rows)
    wh_lua_fail(L, "the right-hand side must have %d rows, as the matrix has, not %d", rows,
                given->rows);
  wh_error error;
  wh_dense **x = wh_lua_new(L, &wh_array_type);
  wh_lua_check(L, wh_dense_copy(given, x, &error), &error);
  return wh_lua_made(L, transform(held, *x, &error), &error);
}

static int solve(lua_State *L) {
  return transform_copy(L, wh_cholesky_solve);
}

static int colour(lua_State *L) {
  return transform_copy(L, wh_cholesky_colour);
}

static wh_status unit_forms(wh_cholesky *held, wh_dense *forms, wh_error *error) {
  WH_OWNED(wh_sparse) *identity = NULL;
  WH_TRY(wh_sparse_diagonal(forms->rows, NULL, &identity, error));
  return wh_cholesky_inverse_forms(held, identity, forms->value, error);
}

static int inverse_diagonal(lua_State *L) {
  wh_cholesky *held = factor_at(L, 1);
  wh_dense *diagonal = wh_lua_new_array(L, wh_cholesky_costs(held).size, 1);
  wh_error error;
  wh_lua_check(L, unit_forms(held, diagonal, &error), &error);
  return 1;
}

static const luaL_Reg functions[] = {{"factor", factor}, {"size", size},
                                     {"logdet", logdet}, {"solve", solve},
                                     {"colour", colour}, {"inverse_diagonal", inverse_diagonal},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("cholesky", functions)
