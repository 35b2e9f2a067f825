/* The Gaussian likelihood. All but `new` also take Laplace's approximation. */
#include <limits.h>

#include "bind/engine.h"
#include "bind/graph.h"
#include "bind/likelihood.h"
#include "bind/types.h"
#include "inference/prediction/prediction.h"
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

/* Takes the engine, the design, the response, whether it is REML, and the scale direction and the
 * mean's node, either of which may be nil. */
static int new_gaussian(lua_State *L) {
  wh_engine *engine = wh_lua_object(L, 1, &wh_engine_type);
  wh_gaussian_options options = {
      .design = wh_lua_object(L, 2, &wh_array_type),
      .response = wh_lua_values(L, 3, engine->observations),
      .restricted = lua_toboolean(L, 4),
      .scale_direction = lua_isnoneornil(L, 5)
                             ? NULL
                             : wh_lua_values(L, 5, wh_graph_parameter_count(engine->graph)),
      .mean = lua_isnoneornil(L, 6) ? NULL : wh_lua_node(L, 6, engine->graph),
  };
  wh_error error;
  return wh_lua_made(L, wh_gaussian_new(engine, &options, wh_lua_new(L, &wh_gaussian_type), &error),
                     &error);
}

/* The log-likelihood of the last evaluation, the unrestricted one, and their Monte Carlo error. */
static int loglik(lua_State *L) {
  wh_gaussian *gaussian = the_gaussian(L);
  wh_error error;
  wh_lua_check(L, wh_gaussian_complete(gaussian, &error), &error);
  lua_pushnumber(L, gaussian->loglik);
  lua_pushnumber(L, gaussian->full_loglik);
  lua_pushnumber(L, gaussian->loglik_error);
  return 3;
}

/* The response less the signal's conditional mean, or for Laplace's approximation the slopes. */
static int residuals(lua_State *L) {
  const wh_gaussian *g = the_gaussian(L);
  wh_lua_push_array(L, g->engine->observations, 1,
                    wh_dense_column(&g->solution->residual, g->terms));
  return 1;
}

/* The least-squares residuals of a response on a design. */
static int least_squares_residuals(lua_State *L) {
  const wh_dense *design = wh_lua_object(L, 1, &wh_array_type);
  double *rest = wh_lua_push_array(L, design->rows, 1, wh_lua_values(L, 2, design->rows))->value;
  wh_error error;
  wh_lua_check(L, wh_remove_projection(design, rest, &error), &error);
  return 1;
}

static int leverages(lua_State *L) {
  const wh_dense *design = wh_lua_object(L, 1, &wh_array_type);
  double *result = wh_lua_push_array(L, design->rows, 1, NULL)->value;
  wh_error error;
  wh_lua_check(L, wh_leverages(design, result, &error), &error);
  return 1;
}

/* The inverse of an information matrix, in the directions about which it says something. */
static int covariance(lua_State *L) {
  const wh_dense *information = wh_lua_object(L, 1, &wh_array_type);
  wh_error error;
  return wh_lua_made(L, wh_covariance(information, wh_lua_new(L, &wh_array_type), &error), &error);
}

/* The coefficients of the conditional law, and the root of their covariance. */
static int coefficients(lua_State *L) {
  const wh_gaussian *g = the_gaussian(L);
  wh_lua_push_array(L, g->terms, 1, g->coefficients);
  wh_dense *root = wh_lua_push_array(L, g->terms, g->terms, g->root->value);
  for (size_t e = 0; e < wh_dense_size(root); e++) root->value[e] *= sqrt(g->scale);
  return 2;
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

static int joint_covariance(lua_State *L) {
  return predict(L, wh_predict_covariance);
}

/* Also takes data, in columns. */
static int kriged(lua_State *L) {
  wh_targets targets = the_targets(L);
  const wh_dense *data = wh_lua_object(L, 4, &wh_array_type);
  wh_error error;
  return wh_lua_made(
      L, wh_predict_from(the_gaussian(L), targets, data, wh_lua_new(L, &wh_array_type), &error),
      &error);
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
                                     {"loglik", loglik},
                                     {"residuals", residuals},
                                     {"least_squares_residuals", least_squares_residuals},
                                     {"standard_errors", standard_errors},
                                     {"leverages", leverages},
                                     {"covariance", covariance},
                                     {"coefficients", coefficients},
                                     {"mean", mean},
                                     {"variance", variance},
                                     {"joint_covariance", joint_covariance},
                                     {"kriged", kriged},
                                     {"draws", draws},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("gaussian", functions)
