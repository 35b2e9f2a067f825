/* Averages over blocks. */
#include "fem/blocks.h"

#include "bind/array.h"
#include "bind/mesh.h"

static wh_blocks the_blocks(lua_State *L) {
  return (wh_blocks){wh_lua_array(L, 1), wh_lua_array(L, 2), luaL_checknumber(L, 3)};
}

/* From the fields of wh_blocks and a mesh: the summary, then the matrix. */
static int block_averages(lua_State *L) {
  wh_blocks blocks = the_blocks(L);
  wh_mesh *mesh = wh_lua_mesh(L, 4);
  wh_dense *summary = wh_lua_new_array(L, blocks.centres->rows, WH_BLOCK_COLUMNS);
  wh_error error;
  wh_sparse **matrix = wh_lua_new(L, &wh_sparse_type);
  return 1 + wh_lua_made(L, wh_block_averages(mesh, blocks, summary, matrix, &error), &error);
}

static int block_nodes(lua_State *L) {
  wh_blocks blocks = the_blocks(L);
  const wh_dense *orders = wh_lua_array(L, 4);
  wh_error error;
  wh_dense **nodes = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_block_nodes(blocks, orders, nodes, &error), &error);
}

static const luaL_Reg functions[] = {
    {"block_averages", block_averages}, {"block_nodes", block_nodes}, {NULL, NULL}};
WH_LUA_LIBRARY("fem", functions)
