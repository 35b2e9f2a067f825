/* The iterative engine. It borrows a graph and a law, which Lua keeps alive as long as it. */
#include <limits.h>

#include "bind/engine.h"
#include "bind/graph.h"
#include "bind/keys.h"
#include "engine/iterative/iterative_engine.h"

/* Reads a list of { first, rank, pivot, coupling }. */
static void make_sweep(lua_State *L, const wh_engine *engine, const char *key, wh_sweep **sweep) {
  lua_getfield(L, 3, key);
  int list = lua_gettop(L), count = (int)luaL_len(L, list);
  wh_sweep_block *blocks = wh_lua_scratch(L, (size_t)count * sizeof *blocks);
  for (int i = 0; i < count; i++) {
    lua_geti(L, list, i + 1);
    int block = lua_gettop(L);
    blocks[i].first = (int)wh_lua_number_field(L, block, "first");
    blocks[i].rank = (int)wh_lua_number_field(L, block, "rank");
    blocks[i].pivot = wh_lua_node_field(L, block, "pivot", engine->graph);
    if (lua_getfield(L, block, "coupling") != LUA_TNIL)
      blocks[i].coupling = wh_lua_node(L, -1, engine->graph);
    lua_pop(L, 2);
  }
  wh_error error;
  wh_lua_check(L, wh_sweep_new(engine->graph, engine->unknowns, count, blocks, sweep, &error),
               &error);
  lua_pop(L, 2);
}

/* Takes the graph, the law, and a table of nodes, sweeps and settings. */
static int new_engine(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = {.law = wh_lua_object(L, 2, &wh_law_type),
                           .projector = wh_lua_node_field(L, 3, "projector", graph),
                           .weights = wh_lua_node_field(L, 3, "weights", graph)};
  lua_getfield(L, 3, "seed");
  wh_iterative_options options = {(int)wh_lua_number_field(L, 3, "probes"),
                                  (int)wh_lua_number_field(L, 3, "draws"),
                                  (uint64_t)luaL_checkinteger(L, -1),
                                  wh_lua_number_field(L, 3, "tolerance"),
                                  wh_lua_node_field(L, 3, "prior_logdet", graph),
                                  wh_lua_number_field(L, 3, "worst_saddle_condition"),
                                  wh_lua_number_field(L, 3, "dense_logdet") != 0};
  wh_error error;
  wh_engine **engine = wh_lua_new(L, &wh_engine_type);
  wh_lua_made(L, wh_iterative_engine(graph, &model, options, engine, &error), &error);
  wh_kriging *kriging = wh_iterative_kriging(*engine);
  make_sweep(L, *engine, "wide", &kriging->wide);
  make_sweep(L, *engine, "narrow", &kriging->narrow);
  make_sweep(L, *engine, "exact", &kriging->exact);
  return 1;
}

static wh_engine *the_engine(lua_State *L) {
  wh_engine *engine = wh_lua_object(L, 1, &wh_engine_type);
  if (!wh_iterative_kriging(engine)) wh_lua_fail(L, "this engine is not the iterative one");
  return engine;
}

static int use_saddle(lua_State *L) {
  wh_iterative_kriging(the_engine(L))->saddle = lua_toboolean(L, 2);
  return 0;
}

static int iterations(lua_State *L) {
  lua_pushinteger(L, wh_iterative_kriging(the_engine(L))->iterations);
  return 1;
}

/* Gives nil if the model cannot be computed here. */
static int saddle_condition(lua_State *L) {
  wh_engine *engine = the_engine(L);
  wh_error error;
  double value = 0;
  wh_status status = engine->verbs->prepare(engine, &value, &error);
  if (status == WH_OK)
    status = wh_kriging_saddle_condition(wh_iterative_kriging(engine), &value, &error);
  wh_lua_check(L, status == WH_NOT_POSITIVE_DEFINITE ? WH_OK : status, &error);
  lua_pushnumber(L, value);
  return status == WH_OK;
}

static const luaL_Reg functions[] = {{"new", new_engine},
                                     {"use_saddle", use_saddle},
                                     {"iterations", iterations},
                                     {"saddle_condition", saddle_condition},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("iterative", functions)
