/* The node of a fractional power's coefficients. */
#include "process/fractional.h"

#include "bind/graph.h"

/* The inputs are alpha and the width, and the detail is { poles, lowest, highest }. */
static int fractional(lua_State *L) {
  enum { LARGEST = 100 };
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  lua_settop(L, 3);
  for (int i = 1; i <= 2; i++) lua_geti(L, 2, i);
  for (int i = 1; i <= 3; i++) lua_geti(L, 3, i);
  wh_node *alpha = wh_lua_node(L, 4, graph), *width = wh_lua_node(L, 5, graph), *node = NULL;
  wh_fractional_form form = {wh_lua_int(L, 6, 1, LARGEST), wh_lua_int(L, 7, 0, LARGEST),
                             wh_lua_int(L, 8, 0, LARGEST)};
  wh_error error;
  return wh_lua_added(L, wh_graph_fractional(graph, alpha, width, form, &node, &error), &node,
                      &error);
}

static const luaL_Reg functions[] = {{"fractional", fractional}, {NULL, NULL}};
WH_LUA_LIBRARY("graph", functions)
