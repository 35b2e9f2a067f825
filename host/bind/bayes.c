/* What integration over the parameters needs: axes, densities, and values at many places. */
#include <limits.h>

#include "bind/graph.h"
#include "bind/types.h"
#include "inference/search/integration.h"

static int axes(lua_State *L) {
  const wh_dense *hessian = wh_lua_object(L, 1, &wh_array_type);
  luaL_argcheck(L, hessian->rows == hessian->columns, 1, "not square");
  wh_dense *result = wh_lua_push_array(L, hessian->rows, hessian->rows, hessian->value);
  double logdet = 0;
  wh_error error;
  wh_lua_check(L, wh_principal_axes(result, &logdet, &error), &error);
  lua_pushnumber(L, logdet);
  return 2;
}

/* Takes values, weights, the two ends, the kernel's sd and the number of places. */
static int density(lua_State *L) {
  const wh_dense *values = wh_lua_object(L, 1, &wh_array_type);
  const double *weights = wh_lua_values(L, 2, values->rows);
  double low = luaL_checknumber(L, 3), high = luaL_checknumber(L, 4),
         width = luaL_checknumber(L, 5);
  int count = wh_lua_int(L, 6, 2, INT_MAX / 2);
  double *result = wh_lua_push_array(L, count, 1, NULL)->value;
  wh_error error;
  wh_lua_check(L, wh_smooth_density(values, weights, low, high, width, count, result, &error),
               &error);
  return 1;
}

/* Takes a graph, a node that is one number, and parameters in columns. Gives its value at each. */
static int values(lua_State *L) {
  wh_graph *graph = wh_lua_object(L, 1, &wh_graph_type);
  wh_node *node = wh_lua_node(L, 2, graph);
  luaL_argcheck(L, node->size == 1, 2, "not one number");
  wh_error error;
  const wh_dense *places = wh_lua_object(L, 3, &wh_array_type);
  luaL_argcheck(L, places->rows == wh_graph_parameter_count(graph), 3, "wrong size");
  double *result = wh_lua_push_array(L, places->columns, 1, NULL)->value;
  for (int j = 0; j < places->columns; j++) {
    wh_graph_set_parameters(graph, wh_dense_column(places, j));
    wh_lua_check(L, wh_graph_evaluate(graph, 1, &node, &error), &error);
    result[j] = node->value[0];
  }
  return 1;
}

static const luaL_Reg functions[] = {
    {"axes", axes}, {"density", density}, {"values", values}, {NULL, NULL}};
WH_LUA_LIBRARY("bayes", functions)
