/* Searches over either likelihood. Each takes the likelihood, then a penalty or nil. */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "bind/graph.h"
#include "bind/keys.h"
#include "bind/likelihood.h"
#include "bind/types.h"
#include "inference/search/cma_es.h"
#include "inference/search/hessian.h"
#include "inference/search/integrated.h"
#include "inference/search/penalised.h"

/* A Lua function of the parameters that gives a penalty, its gradient and its information. */
typedef struct {
  lua_State *L;
  int count;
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
  lua_pushvalue(p->L, 2);
  p->raised = lua_pcall(p->L, 2, 0, 0) != LUA_OK;
  if (p->raised) return WH_FAIL(error, WH_BAD_INPUT, "a prior failed");
  return isfinite(*value) ? WH_OK
                          : WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "a prior's density is zero");
}

typedef struct {
  wh_objective objective;
  wh_penalised penalised;
  lua_penalty penalty;
} problem;

static void read_problem(lua_State *L, problem *p) {
  p->objective = wh_lua_objective(L, 1);
  int n = p->objective.count;
  p->penalty = (lua_penalty){.L = L, .count = n};
  if (lua_isnil(L, 2)) return;
  double *gradient = wh_lua_push_array(L, n, 1, NULL)->value;
  p->penalised = (wh_penalised){p->objective, &p->penalty, penalty, gradient,
                                wh_lua_push_array(L, n, n, NULL)->value};
  p->objective = wh_penalised_objective(&p->penalised);
}

static void check(lua_State *L, const problem *p, wh_status status, const wh_error *error) {
  if (p->penalty.raised) lua_error(L);
  wh_lua_check(L, status, error);
}

/* Pushes an array, stores it in the table below it, and gives its values. */
static double *set_array(lua_State *L, const char *key, int rows, int columns,
                         const double *values) {
  double *stored = wh_lua_push_array(L, rows, columns, values)->value;
  lua_setfield(L, -2, key);
  return stored;
}

/* Describes the last evaluation in the table on top, or gives nil and the cause if it had no value.
 */
static int finish(lua_State *L, const problem *p, wh_status status, const wh_error *error) {
  check(L, p, status == WH_NOT_POSITIVE_DEFINITE ? WH_OK : status, error);
  if (status != WH_OK) {
    lua_pushnil(L);
    lua_pushstring(L, error->message);
    return 2;
  }
  const wh_gaussian *g = wh_lua_conditional(L, 1);
  wh_lua_set_number(L, "scale", g->scale);
  set_array(L, "coefficients", g->terms, 1, g->coefficients);
  set_array(L, "root", g->terms, g->terms, g->root->value);
  return 1;
}

/* Takes the parameters. */
static int evaluate(lua_State *L) {
  problem p;
  read_problem(L, &p);
  const double *given = wh_lua_values(L, 3, p.objective.count);
  lua_newtable(L);
  double *parameters = set_array(L, "parameters", p.objective.count, 1, given), value = 0;
  wh_error error;
  return finish(L, &p, p.objective.value(p.objective.context, parameters, &value, &error), &error);
}

/* Takes the parameters, and whether the information is wanted. Gives minus the log-likelihood, its
 * gradient and that. */
static int derivatives(lua_State *L) {
  bool informed = lua_toboolean(L, 4);
  problem p;
  read_problem(L, &p);
  wh_objective f = p.objective;
  int n = f.count;
  double *parameters = wh_lua_push_array(L, n, 1, wh_lua_values(L, 3, n))->value, value = 0;
  wh_error error;
  check(L, &p, f.value(f.context, parameters, &value, &error), &error);
  lua_pushnumber(L, value);
  check(L, &p, f.gradient(f.context, wh_lua_push_array(L, n, 1, NULL)->value, &error), &error);
  if (!informed) return 2;
  check(L, &p, f.information(f.context, wh_lua_push_array(L, n, n, NULL)->value, &error), &error);
  return 3;
}

/* Reads a matrix with the columns start, lower, upper and reach, the most iterations and the
 * tolerance. Pushes the result's table, and gives its parameters. */
static double *start_search(lua_State *L, int n, wh_search *search) {
  const double *columns = wh_lua_values(L, 3, 4 * n);
  *search = (wh_search){columns + n, columns + 2 * n, columns + 3 * n, wh_lua_int(L, 4, 0, INT_MAX),
                        luaL_checknumber(L, 5)};
  lua_newtable(L);
  return set_array(L, "parameters", n, 1, columns);
}

static void set_outcome(lua_State *L, wh_search_result result) {
  lua_pushboolean(L, result.converged);
  lua_setfield(L, -2, "converged");
  lua_pushinteger(L, result.evaluations);
  lua_setfield(L, -2, "evaluations");
  wh_lua_set_number(L, "promise", result.promise);
}

/* An engine that leaves log|V| out is searched by its gradient alone. */
static int newton(lua_State *L) {
  problem p;
  read_problem(L, &p);
  int n = p.objective.count;
  wh_search search;
  double *parameters = start_search(L, n, &search);
  double *information = set_array(L, "information", n, n, NULL);
  const wh_engine *engine = wh_lua_conditional(L, 1)->engine;
  bool by_gradient = engine->verbs->estimate_logdet && engine->searching;
  wh_search_result result = {0};
  wh_error error;
  wh_status status = (by_gradient ? wh_newton_by_gradient : wh_newton)(
      &p.objective, &search, parameters, information, &result, &error);
  if (status == WH_OK) set_outcome(L, result);
  return finish(L, &p, status, &error);
}

/* Takes a seed too. Gives only the best parameters of CMA-ES, and how the search went. */
static int evolve(lua_State *L) {
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 6);
  problem p;
  read_problem(L, &p);
  wh_search search;
  double *parameters = start_search(L, p.objective.count, &search);
  wh_search_result result = {0};
  wh_error error;
  check(L, &p, wh_cma_es(&p.objective, &search, seed, parameters, &result, &error), &error);
  set_outcome(L, result);
  return 1;
}

/* Takes the parameters of the last evaluation, the information, and how many of its columns to
 * replace by the Hessian's. Gives the matrix, and whether they were. */
static int hessian(lua_State *L) {
  lua_settop(L, 6);
  problem p;
  read_problem(L, &p);
  const double *rough = lua_isnil(L, 6) ? NULL : wh_lua_values(L, 6, p.objective.count);
  int n = p.objective.count, count = wh_lua_int(L, 5, 0, n);
  const double *parameters = wh_lua_values(L, 3, n);
  double *matrix = wh_lua_push_array(L, n, n, wh_lua_values(L, 4, n * n))->value;
  bool replaced = false;
  wh_error error;
  /* The likelihood is already there, but the penalty's gradient is not. */
  double value = 0;
  if (!lua_isnil(L, 2))
    check(L, &p,
          penalty(&p.penalty, parameters, &value, p.penalised.gradient, p.penalised.information,
                  &error),
          &error);
  check(L, &p, wh_hessian(&p.objective, parameters, count, rough, matrix, &replaced, &error),
        &error);
  lua_pushboolean(L, replaced);
  return 2;
}

static const luaL_Reg functions[] = {{"evaluate", evaluate}, {"derivatives", derivatives},
                                     {"newton", newton},     {"evolve", evolve},
                                     {"hessian", hessian},   {NULL, NULL}};
WH_LUA_LIBRARY("search", functions)
