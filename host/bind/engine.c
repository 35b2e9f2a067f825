/* Engines. Each borrows a graph and a law, which Lua keeps alive as long as the engine. */
#include "bind/engine.h"

#include "bind/graph.h"
#include "engine/cholesky_engine.h"
#include "engine/covariance_engine.h"
#include "engine/kalman_engine.h"

static void free_engine(void *engine) {
  wh_engine_free(engine);
}

static size_t engine_bytes(const void *engine) {
  return sizeof *(const wh_engine *)engine;
}

const wh_lua_type wh_engine_type = {"engine", free_engine, engine_bytes};

/* Each engine takes the graph, the law and a table of nodes. */
static wh_linear_model the_model(lua_State *L, const wh_graph *graph) {
  return (wh_linear_model){
      .law = wh_lua_object(L, 2, &wh_law_type),
      .precision = wh_lua_node_field(L, 3, "precision", graph),
      .projector = wh_lua_node_field(L, 3, "projector", graph),
      .weights = wh_lua_node_field(L, 3, "weights", graph),
  };
}

static int cholesky(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = the_model(L, graph);
  wh_cholesky_nodes nodes = {wh_lua_node_field(L, 3, "prior_logdet", graph),
                             wh_lua_node_field(L, 3, "posterior_logdet", graph)};
  wh_error error;
  return wh_lua_made(
      L, wh_cholesky_engine(graph, &model, nodes, wh_lua_new(L, &wh_engine_type), &error), &error);
}

/* The table's list part has a table of nodes for each part of a stacked law, or for the one law. */
static int covariance(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = the_model(L, graph);
  int count = (int)luaL_len(L, 3);
  if (count > 1 && count != model.law->part_count) wh_lua_fail(L, "each process needs a source");
  wh_source_nodes *sources = wh_lua_scratch(L, (size_t)count * sizeof *sources);
  for (int k = 0; k < count; k++) {
    lua_geti(L, 3, k + 1);
    sources[k].law = count > 1 ? model.law->parts[k] : model.law;
    sources[k].projector = wh_lua_node_field(L, -1, "projector", graph);
    sources[k].precision = wh_lua_node_field(L, -1, "precision", graph);
    if (lua_getfield(L, -1, "selection") != LUA_TNIL) {
      sources[k].selection = wh_lua_node(L, -1, graph);
      sources[k].noise_precision = wh_lua_node_field(L, -2, "noise_precision", graph);
    }
    lua_pop(L, 2);
  }
  wh_error error;
  return wh_lua_made(
      L,
      wh_covariance_engine(graph, &model, count, sources, wh_lua_new(L, &wh_engine_type), &error),
      &error);
}

/* The table's list part has a precision for each part of the law. `evolving` says which part is a
 * Markov law, and `noise_precisions` has a node for each of its steps. */
static int kalman(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = the_model(L, graph);
  int count = (int)luaL_len(L, 3);
  lua_getfield(L, 3, "evolving");
  wh_filter_nodes nodes = {.part_count = count, .evolving = (int)lua_tointeger(L, -1) - 1};
  if (count > 1 && count != model.law->part_count) wh_lua_fail(L, "each process needs a precision");
  nodes.parts = wh_lua_scratch(L, (size_t)count * sizeof *nodes.parts);
  for (int k = 0; k < count; k++) {
    lua_geti(L, 3, k + 1);
    nodes.parts[k] =
        (wh_filter_part){count > 1 ? model.law->parts[k] : model.law, wh_lua_node(L, -1, graph)};
    lua_pop(L, 1);
  }
  if (nodes.evolving < 0 || nodes.evolving >= count ||
      nodes.parts[nodes.evolving].law->kind != WH_LAW_MARKOV)
    wh_lua_fail(L, "a filter needs a process that evolves");
  int steps = nodes.parts[nodes.evolving].law->part_count - 1;
  nodes.noise_precisions = wh_lua_scratch(L, (size_t)steps * sizeof(wh_node *));
  lua_getfield(L, 3, "noise_precisions");
  for (int k = 0; k < steps; k++) {
    lua_geti(L, -1, k + 1);
    nodes.noise_precisions[k] = wh_lua_node(L, -1, graph);
    lua_pop(L, 1);
  }
  wh_error error;
  return wh_lua_made(
      L, wh_kalman_engine(graph, &model, &nodes, wh_lua_new(L, &wh_engine_type), &error), &error);
}

static const luaL_Reg functions[] = {
    {"cholesky", cholesky}, {"dense", covariance}, {"kalman", kalman}, {NULL, NULL}};
WH_LUA_LIBRARY("engine", functions)
