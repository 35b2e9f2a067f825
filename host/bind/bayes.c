/* The posterior of the parameters: its mode, its axes, and its value at other places. */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "bind/graph.h"
#include "bind/likelihood.h"
#include "bind/types.h"
#include "inference/search/hessian.h"
#include "inference/search/integration.h"
#include "inference/search/newton.h"
#include "inference/search/penalised.h"

/* A Lua function of the parameters that gives a penalty, its gradient and its information. */
typedef struct {
  lua_State *L;
  int index, count;
  bool raised; /* its error is on the stack */
  const double *parameters;
  double *value, *gradient, *information;
} lua_penalty;

static int call_penalty(lua_State *L) {
  const lua_penalty *p = lua_touserdata(L, 1);
  size_t n = (size_t)p->count;
  wh_lua_push_array(L, p->count, 1, p->parameters);
  lua_call(L, 1, 3);
  *p->value = luaL_checknumber(L, 2);
  if (!isfinite(*p->value) || n == 0) return 0;
  const wh_dense *information = wh_lua_object(L, 4, &wh_array_type);
  luaL_argcheck(L, wh_dense_size(information) == n * n, 4, "wrong size");
  memcpy(p->gradient, wh_lua_values(L, 3, p->count), n * sizeof(double));
  memcpy(p->information, information->value, n * n * sizeof(double));
  return 0;
}

/* The call is protected, since the search holds memory. */
static wh_status penalty(void *context, const double *parameters, double *value, double *gradient,
                         double *information, wh_error *error) {
  lua_penalty *p = context;
  p->parameters = parameters;
  p->value = value;
  p->gradient = gradient;
  p->information = information;
  lua_pushcfunction(p->L, call_penalty);
  lua_pushlightuserdata(p->L, p);
  lua_pushvalue(p->L, p->index);
  p->raised = lua_pcall(p->L, 2, 0, 0) != LUA_OK;
  if (p->raised) return WH_FAIL(error, WH_BAD_INPUT, "a prior failed");
  return isfinite(*value) ? WH_OK
                          : WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "a prior's density is zero");
}

/* Nil and the cause, where there is no value. */
static int no_value(lua_State *L, wh_status status, const wh_error *error) {
  wh_lua_check(L, status == WH_NOT_POSITIVE_DEFINITE ? WH_OK : status, error);
  lua_pushnil(L);
  lua_pushstring(L, error->message);
  return 2;
}

/* Takes what gaussian.maximise does, then the penalty, and whether to replace the information by
 * the Hessian. */
static int mode(lua_State *L) {
  wh_penalised penalised = {.base = wh_lua_objective(L, 1), .penalty = penalty};
  int n = penalised.base.count;
  const double *columns = wh_lua_values(L, 2, 4 * n);
  wh_search search = {columns + n, columns + 2 * n, columns + 3 * n, wh_lua_int(L, 3, 0, INT_MAX),
                      luaL_checknumber(L, 4)};
  bool differenced = lua_toboolean(L, 6) && n > 0, replaced = false;
  lua_penalty prior = {.L = L, .index = 5, .count = n};
  penalised.context = &prior;
  penalised.gradient = wh_lua_push_array(L, n, 1, NULL)->value;
  penalised.information = wh_lua_push_array(L, n, n, NULL)->value;
  lua_newtable(L);
  double *parameters = wh_lua_push_array(L, n, 1, columns)->value;
  lua_setfield(L, -2, "parameters");
  double *information = wh_lua_push_array(L, n, n, NULL)->value;
  lua_setfield(L, -2, "information");
  wh_objective objective = wh_penalised_objective(&penalised);
  wh_search_result result = {0};
  wh_error error;
  wh_status status = wh_newton(&objective, &search, parameters, information, &result, &error);
  if (status == WH_OK && differenced) {
    status = wh_hessian(&objective, parameters, n, information, &replaced, &error);
    result.evaluations += n + 1;
  }
  if (prior.raised) return lua_error(L);
  if (status != WH_OK) return no_value(L, status, &error);
  wh_lua_set_result(L, wh_lua_conditional(L, 1), &result);
  return 1;
}

/* Puts a likelihood at some parameters, without derivatives. */
static int evaluate(lua_State *L) {
  wh_objective objective = wh_lua_objective(L, 1);
  int n = objective.count;
  const double *given = wh_lua_values(L, 2, n);
  lua_newtable(L);
  double *parameters = wh_lua_push_array(L, n, 1, given)->value, value = 0;
  lua_setfield(L, -2, "parameters");
  wh_error error;
  wh_status status = objective.value(objective.context, parameters, &value, &error);
  if (status != WH_OK) return no_value(L, status, &error);
  wh_lua_set_result(L, wh_lua_conditional(L, 1), &(wh_search_result){true, 1, 0});
  return 1;
}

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

static const luaL_Reg functions[] = {{"mode", mode},       {"evaluate", evaluate}, {"axes", axes},
                                     {"density", density}, {"values", values},     {NULL, NULL}};
WH_LUA_LIBRARY("bayes", functions)
