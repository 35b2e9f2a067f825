/* The posterior of a likelihood that is not Gaussian, by its sites. Each function takes the
 * likelihood first. */
#include "inference/likelihood/propagation.h"

#include "bind/graph.h"
#include "bind/likelihood.h"
#include "inference/likelihood/coefficient_shapes.h"
#include "inference/likelihood/recentre.h"

static wh_laplace *the_laplace(lua_State *L) {
  return wh_lua_object(L, 1, &wh_laplace_type);
}

/* Stores a column in the table on top. */
static double *set_column(lua_State *L, const char *key, int rows, const double *values) {
  double *stored = wh_lua_push_array(L, rows, 1, values)->value;
  lua_setfield(L, -2, key);
  return stored;
}

/* Gives nil and the cause if the sites cannot be computed, and raises any other failure. */
static int failure(lua_State *L, wh_status status, const wh_error *error) {
  if (status != WH_NOT_POSITIVE_DEFINITE) wh_lua_check(L, status, error);
  lua_pushnil(L);
  lua_pushstring(L, error->message);
  return 2;
}

/* After an evaluation, gives the table of a Signal. Takes whether that may be rough. */
static int approximate(lua_State *L) {
  wh_laplace *l = the_laplace(L);
  int m = l->engine->observations;
  wh_error error;
  wh_status status = wh_approximate_posterior(l, lua_toboolean(L, 2), &error);
  if (status != WH_OK) return failure(L, status, &error);
  lua_newtable(L);
  set_column(L, "mean", m, l->eta);
  set_column(L, "slope", m, wh_laplace_slopes(l));
  set_column(L, "curvature", m, l->model.weights->value);
  wh_lua_check(L, wh_laplace_variances(l, set_column(L, "variance", m, NULL), &error), &error);
  double *push = set_column(L, "push", m, NULL);
  wh_lua_check(L, wh_recentring_push(l, push, &error), &error);
  wh_lua_check(L, wh_recentre(l, push, &error), &error);
  lua_pushboolean(L, l->settled);
  lua_setfield(L, -2, "settled");
  return 1;
}

/* Takes the graph's parameters, and the means, slopes and curvatures of the sites,
 * and then any push. */
static int adopt(lua_State *L) {
  wh_laplace *l = the_laplace(L);
  int m = l->engine->observations;
  wh_graph *graph = l->engine->graph;
  wh_graph_set_parameters(graph, wh_lua_values(L, 2, wh_graph_parameter_count(graph)));
  wh_error error;
  wh_lua_check(L,
               wh_adopt_sites(l, wh_lua_values(L, 3, m), wh_lua_values(L, 4, m),
                              wh_lua_values(L, 5, m), &(double){0}, &error),
               &error);
  if (!lua_isnil(L, 6)) wh_lua_check(L, wh_recentre(l, wh_lua_values(L, 6, m), &error), &error);
  return 0;
}

/* Gives the change of wh_second_opinion. */
static int second_opinion(lua_State *L) {
  wh_laplace *l = the_laplace(L);
  double *change = wh_lua_push_array(L, wh_laplace_objective(l).count, 1, NULL)->value;
  wh_error error;
  wh_status status = wh_second_opinion(l, change, &error);
  return status == WH_OK ? 1 : failure(L, status, &error);
}

/* Gives the two columns of wh_coefficient_shapes. */
static int shapes(lua_State *L) {
  const wh_laplace *l = the_laplace(L);
  double *skewness = wh_lua_push_array(L, l->conditional->terms, 1, NULL)->value;
  double *widening = wh_lua_push_array(L, l->conditional->terms, 1, NULL)->value;
  wh_error error;
  wh_lua_check(L, wh_coefficient_shapes(l, skewness, widening, &error), &error);
  return 2;
}

static const luaL_Reg functions[] = {{"approximate", approximate},
                                     {"adopt", adopt},
                                     {"shapes", shapes},
                                     {"second_opinion", second_opinion},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("propagation", functions)
