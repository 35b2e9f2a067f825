/* Vecchia's approximation for models of a covariance function. */
#include "bind/engine.h"
#include "bind/kernel_model.h"
#include "bind/types.h"
#include "engine/vecchia/neighbours.h"
#include "engine/vecchia/vecchia_engine.h"

static int engine(lua_State *L) {
  int neighbours = wh_lua_int(L, 3, 1, WH_MOST_NEIGHBOURS);
  wh_kernel_model model = wh_lua_kernel_model(L);
  wh_error error;
  return wh_lua_made(
      L, wh_vecchia_engine(&model, neighbours, wh_lua_new(L, &wh_engine_type), &error), &error);
}

static int precision(lua_State *L) {
  wh_engine *prepared = wh_lua_object(L, 1, &wh_engine_type);
  const wh_dense *y = wh_lua_object(L, 2, &wh_array_type);
  wh_error error;
  return wh_lua_made(
      L, wh_vecchia_engine_precision(prepared, y, wh_lua_new(L, &wh_array_type), &error), &error);
}

static const luaL_Reg functions[] = {{"engine", engine}, {"precision", precision}, {NULL, NULL}};
WH_LUA_LIBRARY("vecchia", functions)
