/* The sparse userdata. */
#include <limits.h>

#include "bind/array.h"
#include "io/matrix_market.h"
#include "linalg/product.h"
#include "linalg/rearrange.h"
#include "linalg/sparse_convert.h"

static void free_sparse(void *matrix) {
  wh_sparse_free(matrix);
}

static size_t sparse_bytes(const void *object) {
  const wh_sparse *matrix = object;
  return (size_t)wh_sparse_entries(matrix) * (sizeof(int) + sizeof(double)) +
         (size_t)matrix->columns * sizeof(int);
}

const wh_lua_type wh_sparse_type = {"sparse", free_sparse, sparse_bytes};

static const wh_sparse *sparse_at(lua_State *L, int index) {
  return wh_lua_object(L, index, &wh_sparse_type);
}

static wh_sparse **new_sparse(lua_State *L) {
  return wh_lua_new(L, &wh_sparse_type);
}

/* Pushes the indices of the array at `index`, counted from zero. */
static const int *indices_at(lua_State *L, int index, const char *what, int count, int most) {
  const wh_dense *given = wh_lua_array(L, index);
  wh_error error;
  wh_lua_check(L, wh_check_indices(what, given, most, &error), &error);
  if (given->rows != count)
    wh_lua_fail(L, "%s has %d values, but x has %d. Give each entry one i, one j and one x.", what,
                given->rows, count);
  int *indices = wh_lua_scratch(L, (size_t)count * sizeof(int));
  for (int k = 0; k < count; k++) indices[k] = (int)given->value[k] - 1;
  return indices;
}

static int from_triplets(lua_State *L) {
  const wh_dense *x = wh_lua_array(L, 3);
  if (x->columns != 1)
    wh_lua_fail(L, "w.sparse: x must be a list of numbers, not a %d x %d matrix", x->rows,
                x->columns);
  int rows = wh_lua_int(L, 4, 0, INT_MAX), columns = wh_lua_int(L, 5, 0, INT_MAX);
  const int *i = indices_at(L, 1, "w.sparse: i", x->rows, rows);
  const int *j = indices_at(L, 2, "w.sparse: j", x->rows, columns);
  wh_error error;
  wh_status status = wh_sparse_from_triplets(rows, columns, (size_t)x->rows, i, j, x->value,
                                             new_sparse(L), &error);
  return wh_lua_made(L, status, &error);
}

static int from_diagonal(lua_State *L) {
  const wh_dense *values = wh_lua_array(L, 1);
  if (values->columns != 1)
    wh_lua_fail(L, "a diagonal must be a list of numbers, not a %d x %d matrix", values->rows,
                values->columns);
  wh_error error;
  return wh_lua_made(L, wh_sparse_diagonal(values->rows, values->value, new_sparse(L), &error),
                     &error);
}

static int size(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1);
  lua_pushinteger(L, a->rows);
  lua_pushinteger(L, a->columns);
  lua_pushinteger(L, wh_sparse_entries(a));
  return 3;
}

/* a * factor / divisor: dividing is more exact than multiplying by a reciprocal. */
static int scale(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1);
  double factor = luaL_checknumber(L, 2), divisor = luaL_checknumber(L, 3);
  wh_error error;
  wh_sparse **scaled = new_sparse(L);
  wh_lua_made(L, wh_sparse_copy(a, scaled, &error), &error);
  for (int k = 0; k < wh_sparse_entries(a); k++)
    (*scaled)->value[k] = a->value[k] * factor / divisor;
  return 1;
}

/* a + beta b */
static int add(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1), *b = sparse_at(L, 3);
  double beta = luaL_checknumber(L, 2);
  wh_error error;
  return wh_lua_made(L, wh_sparse_add(1, a, beta, b, new_sparse(L), &error), &error);
}

static int pairwise(lua_State *L, wh_status (*compute)(const wh_sparse *, const wh_sparse *,
                                                       wh_sparse **, wh_error *)) {
  const wh_sparse *a = sparse_at(L, 1), *b = sparse_at(L, 2);
  wh_error error;
  return wh_lua_made(L, compute(a, b, new_sparse(L), &error), &error);
}

static int multiply(lua_State *L) {
  return pairwise(L, wh_sparse_multiply);
}

static int kron(lua_State *L) {
  return pairwise(L, wh_sparse_kron);
}

static int transpose(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_sparse_transpose(a, new_sparse(L), &error), &error);
}

static int apply(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1);
  const wh_dense *x = wh_lua_array(L, 2);
  wh_error error;
  wh_dense **y = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_product_sparse_dense(a, x, y, &error), &error);
}

static int corner(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1);
  int rows = wh_lua_int(L, 2, 0, a->rows), columns = wh_lua_int(L, 3, 0, a->columns);
  wh_error error;
  wh_dense **dense = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_sparse_to_dense(a, rows, columns, dense, &error), &error);
}

static int diagonal(lua_State *L) {
  const wh_sparse *a = sparse_at(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_sparse_diagonal_of(a, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int write_file(lua_State *L) {
  wh_error error;
  wh_lua_check(L, wh_matrix_market_write(sparse_at(L, 1), luaL_checkstring(L, 2), &error), &error);
  return 0;
}

static const luaL_Reg functions[] = {{"from_triplets", from_triplets},
                                     {"from_diagonal", from_diagonal},
                                     {"size", size},
                                     {"scale", scale},
                                     {"add", add},
                                     {"multiply", multiply},
                                     {"kron", kron},
                                     {"transpose", transpose},
                                     {"apply", apply},
                                     {"corner", corner},
                                     {"diagonal", diagonal},
                                     {"write", write_file},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("sparse", functions)
