/* The Gaussian likelihood. Fitting and prediction also take Laplace's approximation. */
#include <limits.h>

#include "bind/engine.h"
#include "bind/graph.h"
#include "bind/keys.h"
#include "bind/likelihood.h"
#include "bind/types.h"
#include "inference/prediction/prediction.h"
#include "inference/search/cma_es.h"
#include "inference/search/integrated.h"
#include "inference/search/standard_errors.h"

static void free_gaussian(void *gaussian) {
  wh_gaussian_free(gaussian);
}

static size_t gaussian_bytes(const void *object) {
  const wh_gaussian *gaussian = object;
  return (2 * wh_dense_size(gaussian->columns) + wh_dense_size(&gaussian->solution->latent)) *
         sizeof(double);
}

const wh_lua_type wh_gaussian_type = {"likelihood", free_gaussian, gaussian_bytes};

static wh_gaussian *the_gaussian(lua_State *L) {
  return wh_lua_conditional(L, 1);
}

/* Takes the engine, the design, the response, whether it is REML, and the scale direction or nil.
 */
static int new_gaussian(lua_State *L) {
  wh_engine *engine = wh_lua_object(L, 1, &wh_engine_type);
  wh_gaussian_options options = {
      .design = wh_lua_object(L, 2, &wh_array_type),
      .response = wh_lua_values(L, 3, engine->observations),
      .restricted = lua_toboolean(L, 4),
      .scale_direction = lua_isnoneornil(L, 5)
                             ? NULL
                             : wh_lua_values(L, 5, wh_graph_parameter_count(engine->graph)),
  };
  wh_error error;
  return wh_lua_made(L, wh_gaussian_new(engine, &options, wh_lua_new(L, &wh_gaussian_type), &error),
                     &error);
}

/* Pushes an array, stores it in the table below it, and gives its values. */
static double *set_array(lua_State *L, const char *key, int rows, int columns,
                         const double *values) {
  double *stored = wh_lua_push_array(L, rows, columns, values)->value;
  lua_setfield(L, -2, key);
  return stored;
}

void wh_lua_set_result(lua_State *L, const wh_gaussian *gaussian, const wh_search_result *result) {
  int p = gaussian->terms;
  lua_pushboolean(L, result->converged);
  lua_setfield(L, -2, "converged");
  lua_pushinteger(L, result->evaluations);
  lua_setfield(L, -2, "evaluations");
  wh_lua_set_number(L, "promise", result->promise);
  wh_lua_set_number(L, "loglik", gaussian->loglik);
  wh_lua_set_number(L, "full_loglik", gaussian->full_loglik);
  wh_lua_set_number(L, "loglik_error", 0);
  wh_lua_set_number(L, "scale", gaussian->scale);
  set_array(L, "coefficients", p, 1, gaussian->coefficients);
  set_array(L, "root", p, p, gaussian->root->value);
  set_array(L, "residuals", gaussian->engine->observations, 1,
            wh_dense_column(&gaussian->solution->residual, p));
}

static wh_search the_search(lua_State *L, const double *columns, int n) {
  return (wh_search){columns + n, columns + 2 * n, columns + 3 * n, wh_lua_int(L, 3, 0, INT_MAX),
                     luaL_checknumber(L, 4)};
}

/* Takes the likelihood, a matrix with the columns start, lower, upper and reach, the most
 * iterations, the tolerance, and whether to go by the gradient alone. Gives nil and the cause if
 * the start has no likelihood. */
static int maximise(lua_State *L) {
  wh_gaussian *gaussian = the_gaussian(L);
  wh_objective objective = wh_lua_objective(L, 1);
  int n = objective.count;
  const double *columns = wh_lua_values(L, 2, 4 * n);
  wh_search search = the_search(L, columns, n);
  bool by_gradient = lua_toboolean(L, 5);
  lua_newtable(L);
  double *parameters = set_array(L, "parameters", n, 1, columns),
         *information = set_array(L, "information", n, n, NULL);
  wh_search_result result;
  wh_error error;
  wh_status status = (by_gradient ? wh_newton_by_gradient : wh_newton)(
      &objective, &search, parameters, information, &result, &error);
  wh_lua_check(L, status == WH_NOT_POSITIVE_DEFINITE ? WH_OK : status, &error);
  if (status != WH_OK) {
    lua_pushnil(L);
    lua_pushstring(L, error.message);
    return 2;
  }
  wh_lua_set_result(L, gaussian, &result);
  return 1;
}

/* Takes the same, and a seed. Gives the best parameters of CMA-ES, and its evaluations. */
static int evolve(lua_State *L) {
  wh_objective objective = wh_lua_objective(L, 1);
  int n = objective.count;
  const double *columns = wh_lua_values(L, 2, 4 * n);
  wh_search search = the_search(L, columns, n);
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 5);
  double *parameters = wh_lua_push_array(L, n, 1, columns)->value;
  wh_search_result result;
  wh_error error;
  wh_lua_check(L, wh_cma_es(&objective, &search, seed, parameters, &result, &error), &error);
  lua_pushinteger(L, result.evaluations);
  return 2;
}

/* Minus the log-likelihood at some parameters, its gradient and the information. */
static int derivatives(lua_State *L) {
  wh_objective objective = wh_lua_objective(L, 1);
  int n = objective.count;
  double *parameters = wh_lua_push_array(L, n, 1, wh_lua_values(L, 2, n))->value, value = 0;
  wh_error error;
  wh_lua_check(L, objective.value(objective.context, parameters, &value, &error), &error);
  lua_pushnumber(L, value);
  wh_lua_check(
      L, objective.gradient(objective.context, wh_lua_push_array(L, n, 1, NULL)->value, &error),
      &error);
  if (!lua_toboolean(L, 3)) return 2;
  wh_lua_check(
      L, objective.information(objective.context, wh_lua_push_array(L, n, n, NULL)->value, &error),
      &error);
  return 3;
}

/* The least-squares residuals of a response on a design. */
static int least_squares_residuals(lua_State *L) {
  const wh_dense *design = wh_lua_object(L, 1, &wh_array_type);
  double *residuals =
      wh_lua_push_array(L, design->rows, 1, wh_lua_values(L, 2, design->rows))->value;
  wh_error error;
  wh_lua_check(L, wh_remove_projection(design, residuals, &error), &error);
  return 1;
}

static int standard_errors(lua_State *L) {
  const wh_dense *information = wh_lua_object(L, 1, &wh_array_type),
                 *slopes = wh_lua_object(L, 2, &wh_array_type);
  wh_error error;
  return wh_lua_made(
      L, wh_standard_errors(information, slopes, wh_lua_new(L, &wh_array_type), &error), &error);
}

/* Predictions take the likelihood, a design and a projector. */
static wh_targets the_targets(lua_State *L) {
  return (wh_targets){wh_lua_object(L, 2, &wh_array_type), wh_lua_object(L, 3, &wh_sparse_type)};
}

static int predict(lua_State *L,
                   wh_status (*verb)(const wh_gaussian *, wh_targets, wh_dense **, wh_error *)) {
  wh_targets targets = the_targets(L);
  wh_error error;
  return wh_lua_made(L, verb(the_gaussian(L), targets, wh_lua_new(L, &wh_array_type), &error),
                     &error);
}

static int mean(lua_State *L) {
  return predict(L, wh_predict_mean);
}

static int variance(lua_State *L) {
  return predict(L, wh_predict_variance);
}

static int draws(lua_State *L) {
  wh_targets targets = the_targets(L);
  uint64_t seed = (uint64_t)luaL_checkinteger(L, 4);
  int count = wh_lua_int(L, 5, 1, INT_MAX);
  wh_error error;
  return wh_lua_made(L,
                     wh_predict_draws(the_gaussian(L), targets, seed, count,
                                      wh_lua_new(L, &wh_array_type), &error),
                     &error);
}

static const luaL_Reg functions[] = {{"new", new_gaussian},
                                     {"maximise", maximise},
                                     {"evolve", evolve},
                                     {"derivatives", derivatives},
                                     {"least_squares_residuals", least_squares_residuals},
                                     {"standard_errors", standard_errors},
                                     {"mean", mean},
                                     {"variance", variance},
                                     {"draws", draws},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("gaussian", functions)
