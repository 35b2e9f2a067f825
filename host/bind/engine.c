/* Engines. Each borrows a graph and a law, which Lua keeps alive as long as the engine. */
#include "bind/engine.h"

#include "bind/graph.h"
#include "engine/cholesky_engine.h"

static void free_engine(void *engine) {
  wh_engine_free(engine);
}

static size_t engine_bytes(const void *engine) {
  return sizeof *(const wh_engine *)engine;
}

const wh_lua_type wh_engine_type = {"engine", free_engine, engine_bytes};

/* Takes the graph, the law and a table of nodes. */
static int cholesky(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_cholesky_model model = {
      .law = wh_lua_object(L, 2, &wh_law_type),
      .precision = wh_lua_node_field(L, 3, "precision", graph),
      .prior_logdet = wh_lua_node_field(L, 3, "prior_logdet", graph),
      .projector = wh_lua_node_field(L, 3, "projector", graph),
      .weights = wh_lua_node_field(L, 3, "weights", graph),
      .posterior_logdet = wh_lua_node_field(L, 3, "posterior_logdet", graph),
  };
  wh_error error;
  return wh_lua_made(L, wh_cholesky_engine(graph, &model, wh_lua_new(L, &wh_engine_type), &error),
                     &error);
}

static const luaL_Reg functions[] = {{"cholesky", cholesky}, {NULL, NULL}};
WH_LUA_LIBRARY("engine", functions)
