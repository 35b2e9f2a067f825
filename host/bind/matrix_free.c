/* Nodes for matrices that are not factored. Each function takes a graph, and then a node. */
#include "process/matrix_free.h"
#include "bind/graph.h"
#include "bind/types.h"

typedef wh_status grid_maker(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                             wh_node **node, wh_error *error);

static int add_grid(lua_State *L, grid_maker *add) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  const wh_dense *places = wh_lua_optional(L, 3, &wh_array_type);
  wh_error error;
  wh_node *matrix = wh_lua_node(L, 2, graph), *node = NULL;
  return wh_lua_added(L, add(graph, matrix, places, &node, &error), &node, &error);
}

static int cycle(lua_State *L) {
  return add_grid(L, wh_graph_cycle);
}

static int unfactored(lua_State *L) {
  return add_grid(L, wh_graph_unfactored);
}

static int diagonal_logdet(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_error error;
  wh_node *matrix = wh_lua_node(L, 2, graph), *node = NULL;
  return wh_lua_added(L, wh_graph_diagonal_logdet(graph, matrix, &node, &error), &node, &error);
}

/* (graph, near, diagonal, far) */
static int interpolating(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_node *near = wh_lua_node(L, 2, graph), *diagonal = wh_lua_node(L, 3, graph);
  wh_node *far = wh_lua_node(L, 4, graph), *node = NULL;
  wh_error error;
  return wh_lua_added(L, wh_graph_interpolating(graph, near, diagonal, far, &node, &error), &node,
                      &error);
}

/* (graph, matrix, stand-in, weights, pins or nil) */
static int constrained(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_node *matrix = wh_lua_node(L, 2, graph), *stand_in = wh_lua_node(L, 3, graph), *node = NULL;
  wh_constraints constraints =
      wh_lua_constraints(L, wh_lua_node(L, 4, graph), wh_lua_optional(L, 5, &wh_array_type));
  wh_error error;
  return wh_lua_added(L,
                      wh_graph_constrained_by(graph, matrix, stand_in, constraints, &node, &error),
                      &node, &error);
}

/* The third argument is a list of { matrix, first, weight }. */
static int sampled_logdet(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  int count = (int)luaL_len(L, 3);
  wh_sampled_term *terms = wh_lua_scratch(L, (size_t)count * sizeof *terms);
  for (int i = 0; i < count; i++) {
    lua_geti(L, 3, i + 1);
    int term = lua_gettop(L);
    terms[i].matrix = wh_lua_node_field(L, term, "matrix", graph);
    lua_getfield(L, term, "first");
    lua_getfield(L, term, "weight");
    terms[i].first = (int)lua_tonumber(L, -2), terms[i].weight = lua_tonumber(L, -1);
    lua_settop(L, term - 1);
  }
  wh_error error;
  wh_node *known = wh_lua_node(L, 2, graph), *node = NULL;
  return wh_lua_added(L, wh_graph_sampled_logdet(graph, known, count, terms, &node, &error), &node,
                      &error);
}

static const luaL_Reg functions[] = {{"cycle", cycle},
                                     {"unfactored", unfactored},
                                     {"interpolating", interpolating},
                                     {"constrained", constrained},
                                     {"diagonal_logdet", diagonal_logdet},
                                     {"sampled_logdet", sampled_logdet},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("matrix_free", functions)
