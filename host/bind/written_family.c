#include "bind/written_family.h"

#include "base/cancel.h"
#include "bind/graph.h"
#include "bind/types.h"

/* The registry's weak table from a context to its function. */
static const char FUNCTIONS[] = "whittle.written_families";

/* The main thread, since the coroutine that made a likelihood may be dead when it is used. */
typedef struct {
  lua_State *main;
} context;

typedef struct {
  const wh_response *response;
  const double *eta, *parameters;
  int parameter; /* from 1; 0 for the log density itself */
  wh_terms *result;
} request;

static int answer(lua_State *L) {
  const request *r = lua_touserdata(L, 1);
  const wh_response *response = r->response;
  int n = response->count;
  lua_getfield(L, LUA_REGISTRYINDEX, FUNCTIONS);
  lua_rawgetp(L, -1, response->context);
  wh_lua_push_array(L, n, 1, r->eta);
  wh_lua_push_array(L, response->parameters ? response->parameters->size : 0, 1, r->parameters);
  lua_pushinteger(L, r->parameter);
  lua_call(L, 3, 1);
  const wh_dense *given = wh_lua_object(L, -1, &wh_array_type);
  if (given->rows != n || given->columns != 4) wh_lua_fail(L, "a family must give four columns");
  const double *value = wh_dense_column(given, 0), *first = wh_dense_column(given, 1),
               *second = wh_dense_column(given, 2), *third = wh_dense_column(given, 3);
  for (int i = 0; i < n; i++) r->result[i] = (wh_terms){value[i], first[i], second[i], third[i]};
  return 0;
}

/* A Lua error must not unwind through the core, so it becomes a status. */
static wh_status ask(request r, wh_error *error) {
  lua_State *L = ((const context *)r.response->context)->main;
  if (!lua_checkstack(L, 2)) return WH_FAIL(error, WH_NO_MEMORY, "Lua's stack is full");
  lua_pushcfunction(L, answer);
  lua_pushlightuserdata(L, &r);
  if (lua_pcall(L, 1, 0, 0) == LUA_OK) return WH_OK;
  wh_describe(error, "%s",
              lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : "a family failed");
  lua_pop(L, 1);
  WH_TRY(wh_check_cancelled(error));
  return WH_BAD_INPUT;
}

static wh_status terms(const wh_response *response, const double *eta, const double *parameters,
                       wh_terms *result, wh_error *error) {
  return ask((request){response, eta, parameters, 0, result}, error);
}

/* The terms leave nothing out. */
static wh_status constant(const wh_response *response, const double *parameters, double *result,
                          wh_error *error) {
  (void)response, (void)parameters, (void)error;
  *result = 0;
  return WH_OK;
}

static wh_status changes(const wh_response *response, const double *eta, const double *parameters,
                         bool whole, wh_terms *result, wh_error *error) {
  (void)whole;
  for (int j = 0; response->parameters && j < response->parameters->size; j++) {
    wh_terms *own = result + (size_t)j * (size_t)response->count;
    WH_TRY(ask((request){response, eta, parameters, j + 1, own}, error));
  }
  return WH_OK;
}

static void push_functions(lua_State *L) {
  if (luaL_getsubtable(L, LUA_REGISTRYINDEX, FUNCTIONS)) return;
  lua_newtable(L);
  lua_pushliteral(L, "v");
  lua_setfield(L, -2, "__mode");
  lua_setmetatable(L, -2);
}

void wh_lua_written_family(lua_State *L, int index, wh_response *response) {
  static const wh_response_verbs verbs = {terms, constant, changes, NULL};
  index = lua_absindex(L, index);
  context *own = wh_lua_scratch(L, sizeof *own);
  lua_setfield(L, index, "context");
  lua_rawgeti(L, LUA_REGISTRYINDEX, LUA_RIDX_MAINTHREAD);
  own->main = lua_tothread(L, -1);
  push_functions(L);
  lua_getfield(L, index, "family");
  lua_rawsetp(L, -2, own);
  lua_pop(L, 2);
  response->verbs = &verbs, response->context = own;
}
