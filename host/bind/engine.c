/* Engines. Each borrows a graph and a law, which Lua keeps alive as long as the engine. */
#include "bind/engine.h"

#include "bind/array.h"
#include "bind/graph.h"
#include "engine/cholesky/cholesky_engine.h"
#include "engine/covariance/covariance_engine.h"
#include "engine/covariance/reweighed.h"
#include "engine/kalman/kalman_engine.h"
#include "engine/replicated/replicated_engine.h"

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
      .precision = wh_lua_optional_node(L, 3, "precision", graph),
      .projector = wh_lua_node_field(L, 3, "projector", graph),
      .weights = wh_lua_node_field(L, 3, "weights", graph),
  };
}

static int cholesky(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = the_model(L, graph);
  wh_cholesky_nodes nodes = {wh_lua_node_field(L, 3, "prior_logdet", graph),
                             wh_lua_node_field(L, 3, "posterior_logdet", graph),
                             wh_lua_optional_node(L, 3, "integrated_projector", graph),
                             wh_lua_node_field(L, 3, "integrated_logdet", graph)};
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
    sources[k].precision = wh_lua_optional_node(L, -1, "precision", graph);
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

/* The table's list part has a table for each part of the law. Then come the site and the replicate
 * of each observation, and the number of replicates. */
static int replicated(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = {.law = wh_lua_object(L, 2, &wh_law_type),
                           .projector = wh_lua_node_field(L, 3, "projector", graph),
                           .weights = wh_lua_node_field(L, 3, "weights", graph)};
  const wh_dense *site = wh_lua_array(L, 4), *replicate = wh_lua_array(L, 5);
  int count = (int)luaL_len(L, 3), replicates = (int)luaL_checkinteger(L, 6);
  if (count < 1 || (count > 1 && count != model.law->part_count) ||
      site->rows != model.projector->pattern->rows || replicate->rows != site->rows)
    wh_lua_fail(L, "each process needs a source, and each observation a site and a replicate");
  wh_replicated_part *parts = wh_lua_scratch(L, (size_t)count * sizeof *parts);
  for (int k = 0; k < count; k++) {
    const wh_law *law = count > 1 ? model.law->parts[k] : model.law;
    lua_geti(L, 3, k + 1);
    lua_getfield(L, -1, "replicated");
    parts[k].replicated = lua_toboolean(L, -1) && law->kind == WH_LAW_REPEATED;
    parts[k].source = (wh_source_nodes){.law = parts[k].replicated ? law->parts[0] : law,
                                        .projector = wh_lua_node_field(L, -2, "projector", graph),
                                        .precision = wh_lua_node_field(L, -2, "precision", graph)};
    parts[k].logdet = wh_lua_node_field(L, -2, "logdet", graph);
    lua_pop(L, 2);
  }
  wh_replicated_layout layout = {count, replicates, parts, site->value, replicate->value};
  wh_error error;
  return wh_lua_made(
      L, wh_replicated_engine(graph, &model, &layout, wh_lua_new(L, &wh_engine_type), &error),
      &error);
}

/* The table has the nodes of the signed model. Then comes the engine for |W|, which this one
 * borrows. */
static int reweighed(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_linear_model model = the_model(L, graph);
  wh_engine *inner = wh_lua_object(L, 4, &wh_engine_type);
  wh_node *magnitudes = wh_lua_node_field(L, 3, "magnitudes", graph);
  wh_error error;
  return wh_lua_made(
      L, wh_reweighed_engine(inner, magnitudes, &model, wh_lua_new(L, &wh_engine_type), &error),
      &error);
}

static int set_searching(lua_State *L) {
  wh_engine *engine = wh_lua_object(L, 1, &wh_engine_type);
  engine->searching = lua_toboolean(L, 2);
  return 0;
}

static const luaL_Reg functions[] = {{"reweighed", reweighed},
                                     {"set_searching", set_searching},
                                     {"cholesky", cholesky},
                                     {"dense", covariance},
                                     {"kalman", kalman},
                                     {"replicated", replicated},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("engine", functions)
