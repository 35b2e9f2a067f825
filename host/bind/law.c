/* Laws on the nodes of a graph, which Lua keeps alive as long as the law. */
#include <limits.h>

#include "bind/graph.h"
#include "bind/types.h"

static void free_law(void *law) {
  wh_law_free(law);
}

static size_t law_bytes(const void *law) {
  return sizeof *(const wh_law *)law;
}

const wh_lua_type wh_law_type = {"law", free_law, law_bytes};

/* Reads { kind, size, node, part, ... } from the top of the stack into a slot that a userdata owns.
 * The noise of a Markov step also names the nodes of the step. */
static void read_law(lua_State *L, const wh_graph *graph, wh_law **slot) {
  static const char *const kinds[] = {"independent", "precision", "scaled", "solved", "repeated",
                                      "stacked",     "markov",    "series", NULL};
  luaL_checkstack(L, 8, "the law is nested too deeply");
  int table = lua_gettop(L), parts = (int)luaL_len(L, table);
  lua_getfield(L, table, "kind");
  wh_law_kind kind = (wh_law_kind)luaL_checkoption(L, -1, NULL, kinds);
  lua_getfield(L, table, "size");
  int size = wh_lua_int(L, -1, 1, INT_MAX);
  wh_node *node = wh_lua_optional_node(L, table, "node", graph);
  wh_error error;
  wh_lua_check(L, wh_law_new(kind, size, node, parts, slot, &error), &error);
  if (kind == WH_LAW_SERIES)
    (*slot)->series = (wh_law_series){wh_lua_optional_node(L, table, "square", graph),
                                      wh_lua_optional_node(L, table, "inverse", graph)};
  for (int i = 0; i < parts; i++) {
    lua_settop(L, table);
    lua_geti(L, table, i + 1);
    if (kind == WH_LAW_MARKOV && i > 0)
      (*slot)->steps[i] = (wh_step){
          wh_lua_node_field(L, -1, "left", graph), wh_lua_node_field(L, -1, "left_logdet", graph),
          wh_lua_node_field(L, -1, "right", graph), wh_lua_optional_node(L, -1, "filter", graph)};
    read_law(L, graph, &(*slot)->parts[i]);
  }
  lua_settop(L, table - 1);
}

static int new_law(lua_State *L) {
  const wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_law **slot = wh_lua_new(L, &wh_law_type);
  lua_pushvalue(L, 2);
  read_law(L, graph, slot);
  return 1;
}

/* Takes the graph, the law and an array. */
static int transform(lua_State *L,
                     wh_status (*verb)(const wh_law *, wh_graph *, wh_dense *, wh_error *)) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  const wh_law *law = wh_lua_object(L, 2, &wh_law_type);
  const wh_dense *x = wh_lua_object(L, 3, &wh_array_type);
  if (x->rows != law->size) wh_lua_fail(L, "expected %d rows, got %d", law->size, x->rows);
  wh_error error;
  wh_lua_check(L, verb(law, graph, wh_lua_push_array(L, x->rows, x->columns, x->value), &error),
               &error);
  return 1;
}

static int colour(lua_State *L) {
  return transform(L, wh_law_colour);
}

static int covariance(lua_State *L) {
  return transform(L, wh_law_covariance);
}

static const luaL_Reg functions[] = {
    {"new", new_law}, {"colour", colour}, {"covariance", covariance}, {NULL, NULL}};
WH_LUA_LIBRARY("law", functions)
