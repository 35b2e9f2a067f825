/* Dense blocks out of sparse matrices, and back. */
#include "linalg/elimination.h"

#include <limits.h>
#include <math.h>

#include "bind/array.h"
#include "bind/graph.h"

/* Positions from 1 to `size`, as indices from 0. */
static const int *the_indices(lua_State *L, int index, int count, int size) {
  const double *positions = wh_lua_values(L, index, count);
  int *indices = wh_lua_scratch(L, (size_t)count * sizeof *indices);
  for (int k = 0; k < count; k++) {
    if (!(positions[k] >= 1 && positions[k] <= size && positions[k] == floor(positions[k])))
      wh_lua_fail(L, "there is no unknown %g among %d", positions[k], size);
    indices[k] = (int)positions[k] - 1;
  }
  return indices;
}

/* Takes the matrix, the order and the stages. */
static int complement(lua_State *L) {
  const wh_sparse *matrix = wh_lua_object(L, 1, &wh_sparse_type);
  if (matrix->rows != matrix->columns) wh_lua_fail(L, "the matrix must be square");
  int count = wh_lua_array(L, 2)->rows;
  const double *stages = wh_lua_values(L, 3, count);
  const int *order = the_indices(L, 2, count, matrix->rows);
  wh_error error;
  return wh_lua_made(
      L, wh_eliminate(matrix, count, order, stages, wh_lua_new(L, &wh_array_type), &error), &error);
}

/* Takes the block, its positions and the size of the whole. */
static int placed(lua_State *L) {
  const wh_dense *block = wh_lua_array(L, 1);
  if (block->rows != block->columns) wh_lua_fail(L, "the block must be square");
  int size = wh_lua_int(L, 3, 1, INT_MAX);
  const int *places = the_indices(L, 2, block->rows, size);
  wh_error error;
  return wh_lua_made(
      L, wh_sparse_from_block(block, places, size, wh_lua_new(L, &wh_sparse_type), &error), &error);
}

static const luaL_Reg functions[] = {{"complement", complement}, {"placed", placed}, {NULL, NULL}};
WH_LUA_LIBRARY("elimination", functions)
