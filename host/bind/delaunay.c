/* Constrained Delaunay refinement. mesh/delaunay.h explains the options. */
#include "mesh/delaunay.h"

#include <limits.h>

#include "bind/array.h"

enum { OPTIONS = 1, SIZE_FUNCTION };

typedef struct {
  lua_State *L;
  int coordinates;
  bool raised; /* the error is on top of the stack */
} size_call;

/* The call is protected, so that the core can free its memory before the error goes on. */
static wh_status call_size(void *context, wh_vector place, double *size, wh_error *error) {
  size_call *call = context;
  lua_State *L = call->L;
  lua_pushvalue(L, SIZE_FUNCTION);
  for (int k = 0; k < call->coordinates; k++) lua_pushnumber(L, place.at[k]);
  call->raised = lua_pcall(L, call->coordinates, 1, 0) != LUA_OK;
  if (call->raised) return WH_BAD_INPUT;
  if (lua_type(L, -1) != LUA_TNUMBER)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "the function for the edge length must return a number, not %s",
                   luaL_typename(L, -1));
  *size = lua_tonumber(L, -1);
  lua_pop(L, 1);
  return WH_OK;
}

static double pop_number(lua_State *L, double otherwise) {
  double value = luaL_optnumber(L, -1, otherwise);
  lua_pop(L, 1);
  return value;
}

static double number_option(lua_State *L, const char *key, double otherwise) {
  lua_getfield(L, OPTIONS, key);
  return pop_number(L, otherwise);
}

/* A list of up to three numbers, or an array of them. */
static wh_vector vector_option(lua_State *L, const char *key, double otherwise) {
  wh_vector vector = {{otherwise, otherwise, otherwise}};
  if (lua_getfield(L, OPTIONS, key) == LUA_TTABLE) {
    for (int k = 0; k < 3; k++) {
      lua_geti(L, -1, k + 1);
      vector.at[k] = pop_number(L, otherwise);
    }
  } else if (!lua_isnil(L, -1)) {
    const wh_dense *array = wh_lua_array(L, -1);
    for (size_t k = 0; k < 3 && k < wh_dense_size(array); k++) vector.at[k] = array->value[k];
  }
  lua_pop(L, 1);
  return vector;
}

/* Leaves the array on the stack. */
static const wh_dense *array_option(lua_State *L, const char *key) {
  lua_getfield(L, OPTIONS, key);
  return wh_lua_optional(L, lua_gettop(L), &wh_array_type);
}

static void push_report(lua_State *L, const wh_delaunay_report *report) {
  const char *const keys[] = {"merged", "outside", "sharp", "first_outside"};
  const int values[] = {report->merged, report->outside, report->sharp, report->first_outside};
  lua_newtable(L);
  for (int i = 0; i < (report->outside > 0 ? 4 : 3); i++) {
    lua_pushinteger(L, values[i]);
    lua_setfield(L, -2, keys[i]);
  }
}

static int triangulate(lua_State *L) {
  static const wh_dense no_points = {0};
  luaL_checktype(L, OPTIONS, LUA_TTABLE);
  lua_settop(L, OPTIONS);
  bool has_size = lua_getfield(L, OPTIONS, "size") != LUA_TNIL;
  const wh_dense *points = array_option(L, "points"), *segments = array_option(L, "segments");
  wh_vector max_edge = vector_option(L, "max_edge", INFINITY);
  double radius = number_option(L, "sphere", 0);
  size_call call = {L, radius > 0 ? 3 : 2, false};
  wh_delaunay_input input = {.points = points ? points : &no_points,
                             .fixed = (int)fmin(fmax(number_option(L, "fixed", 0), -1), INT_MAX),
                             .segments = segments,
                             .radius = radius,
                             .inside = vector_option(L, "inside", 0),
                             .inner_point = vector_option(L, "inner_point", 0),
                             .inner_edge = max_edge.at[0],
                             .outer_edge = max_edge.at[1],
                             .size = has_size ? call_size : NULL,
                             .size_context = &call,
                             .min_angle = number_option(L, "min_angle", 0),
                             .cutoff = number_option(L, "cutoff", 0),
                             .max_vertices = number_option(L, "max_vertices", INFINITY)};
  wh_error error;
  wh_delaunay_report report;
  wh_status status = wh_delaunay(&input, wh_lua_new(L, &wh_mesh_type), &report, &error);
  if (call.raised) {
    wh_lua_check(L, WH_OK, &error);
    return lua_error(L);
  }
  wh_lua_made(L, status, &error);
  push_report(L, &report);
  return 2;
}

static const luaL_Reg functions[] = {{"triangulate", triangulate}, {NULL, NULL}};
WH_LUA_LIBRARY("delaunay", functions)
