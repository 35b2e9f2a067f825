/* Laplace's approximation. It borrows an engine and its responses' arrays, which Lua keeps alive.
 */
#include <cblas.h>
#include <math.h>

#include "bind/engine.h"
#include "bind/family.h"
#include "bind/graph.h"
#include "bind/likelihood.h"
#include "bind/types.h"
#include "bind/written_family.h"
#include "inference/family/poisson_link.h"

static void free_laplace(void *laplace) {
  wh_laplace_free(laplace);
}

static size_t laplace_bytes(const void *object) {
  const wh_laplace *laplace = object;
  return wh_gaussian_type.bytes(laplace->conditional) +
         (size_t)laplace->engine->observations * (3 * sizeof(double) + sizeof(wh_terms));
}

const wh_lua_type wh_laplace_type = {"approximation", free_laplace, laplace_bytes};

static wh_laplace *as_laplace(lua_State *L, int index) {
  return wh_lua_is(L, index, &wh_laplace_type) ? wh_lua_object(L, index, &wh_laplace_type) : NULL;
}

wh_gaussian *wh_lua_conditional(lua_State *L, int index) {
  wh_laplace *laplace = as_laplace(L, index);
  return laplace ? laplace->conditional : wh_lua_object(L, index, &wh_gaussian_type);
}

wh_objective wh_lua_objective(lua_State *L, int index) {
  wh_laplace *laplace = as_laplace(L, index);
  return laplace ? wh_laplace_objective(laplace)
                 : wh_gaussian_objective(wh_lua_conditional(L, index));
}

static const double *optional_column(lua_State *L, int table, const char *key, int rows) {
  return lua_getfield(L, table, key) == LUA_TNIL ? NULL : wh_lua_values(L, -1, rows);
}

/* Memory that lives as long as the table. */
static void *held(lua_State *L, int table, const char *key, size_t size) {
  void *room = wh_lua_scratch(L, size);
  lua_setfield(L, table, key);
  return room;
}

static void take_density(lua_State *L, int table, wh_response *response) {
  wh_density *density = held(L, table, "context", sizeof *density);
  *density = wh_lua_density(L, -1);
  int size = response->parameter_count, count = density->parameter_count;
  if (size != count && size != count * response->count)
    wh_lua_fail(L, "this family does not take these parameters");
  response->context = density, response->parameter_count = count;
  response->parameter_rows = size == count ? 0 : response->count;
}

/* Reads { family, y, extra, upper, weights, drift, tilt, has_units, parameters, poisson_link } from
 * the top of the stack. */
static wh_response the_response(lua_State *L, const wh_graph *graph) {
  int table = lua_gettop(L);
  wh_response response = {.verbs = &wh_family_verbs};
  luaL_checkstack(L, 2 * LUA_MINSTACK, NULL);
  lua_getfield(L, table, "y");
  const wh_dense *y = wh_lua_object(L, -1, &wh_array_type);
  response.count = y->rows, response.y = y->value;
  lua_getfield(L, table, "extra");
  response.extra = wh_lua_values(L, -1, y->rows);
  response.upper = optional_column(L, table, "upper", y->rows);
  response.weights = optional_column(L, table, "weights", y->rows);
  response.drift = optional_column(L, table, "drift", y->rows);
  response.tilt = optional_column(L, table, "tilt", y->rows);
  lua_getfield(L, table, "has_units");
  response.has_units = lua_toboolean(L, -1);
  response.parameters = wh_lua_optional_node(L, table, "parameters", graph);
  response.parameter_count = response.parameters ? response.parameters->size : 0;
  if (lua_getfield(L, table, "family") == LUA_TFUNCTION)
    wh_lua_written_family(L, table, &response);
  else
    take_density(L, table, &response);
  if (lua_getfield(L, table, "poisson_link") != LUA_TNIL) {
    wh_response *amounts = held(L, table, "amounts", sizeof *amounts);
    *amounts = response;
    response = wh_poisson_link(amounts);
  }
  lua_settop(L, table);
  return response;
}

/* Takes the engine, the design, the offset, the guess, whether it is restricted, a list of
 * responses, whether the objective is that of expectation propagation, and any mean's node. */
static int new_laplace(lua_State *L) {
  wh_engine *engine = wh_lua_object(L, 1, &wh_engine_type);
  int count = (int)luaL_len(L, 6);
  lua_settop(L, 8);
  wh_response *responses = wh_lua_scratch(L, (size_t)count * sizeof *responses);
  for (int r = 0; r < count; r++) {
    lua_geti(L, 6, r + 1);
    responses[r] = the_response(L, engine->graph);
    lua_pop(L, 1);
  }
  wh_laplace_options options = {wh_lua_object(L, 2, &wh_array_type),
                                wh_lua_values(L, 3, engine->observations),
                                wh_lua_values(L, 4, engine->observations),
                                lua_toboolean(L, 5),
                                lua_toboolean(L, 7),
                                count,
                                responses,
                                lua_isnoneornil(L, 8) ? NULL : wh_lua_node(L, 8, engine->graph)};
  wh_error error;
  return wh_lua_made(L, wh_laplace_new(engine, &options, wh_lua_new(L, &wh_laplace_type), &error),
                     &error);
}

/* The derivatives of the coefficients, a column each, in the objective's parameters. */
static int coefficient_slopes(lua_State *L) {
  const wh_gaussian *g = wh_lua_conditional(L, 1);
  int p = g->terms, n = wh_lua_objective(L, 1).count;
  if (g->restricted || p == 0) wh_lua_fail(L, "these coefficients are not searched for");
  const wh_laplace *laplace = wh_lua_object(L, 1, &wh_laplace_type);
  wh_dense *result = wh_lua_push_array(L, n, p, NULL);
  double *slopes = result->value + (n - p);
  for (int j = 0; j < p; j++) slopes[j * (size_t)(n + 1)] = sqrt(g->engine->observations);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, p, p, 1,
              g->triangle->value, p, slopes, n);
  wh_error error;
  wh_lua_check(L, wh_laplace_shear(laplace, result, false, &error), &error);
  return 1;
}

static const luaL_Reg functions[] = {
    {"new", new_laplace}, {"coefficient_slopes", coefficient_slopes}, {NULL, NULL}};
WH_LUA_LIBRARY("laplace", functions)
