/* What meshing the sphere needs of stations and boundaries in degrees. */
#include "bind/array.h"
#include "mesh/chart.h"
#include "mesh/outline.h"

/* Unit vectors from rows of longitude and latitude. */
static int directions(lua_State *L) {
  const wh_dense *degrees = wh_lua_array(L, 1);
  luaL_argcheck(L, degrees->columns == 2, 1, "two columns");
  wh_dense *made = wh_lua_new_array(L, degrees->rows, 3);
  for (int i = 0; i < degrees->rows; i++) {
    wh_vector point = wh_row_vector(degrees, i);
    wh_set_row_vector(made, i, wh_direction(wh_longitude(point.at[0]), point.at[1]));
  }
  return 1;
}

/* Rows of longitude and latitude from vectors of any length. */
static int degrees_of(lua_State *L) {
  const wh_dense *vectors = wh_lua_array(L, 1);
  luaL_argcheck(L, vectors->columns == 3, 1, "three columns");
  wh_dense *made = wh_lua_new_array(L, vectors->rows, 2);
  for (int i = 0; i < vectors->rows; i++) {
    wh_vector v = wh_row_vector(vectors, i);
    wh_vector angles = {{atan2(v.at[1], v.at[0]), atan2(v.at[2], hypot(v.at[0], v.at[1]))}};
    wh_set_row_vector(made, i, wh_times(180 / M_PI, angles));
  }
  return 1;
}

static void free_outline(void *outline) {
  wh_outline_free(outline);
}

static size_t outline_bytes(const void *outline) {
  return wh_outline_bytes(outline);
}

static const wh_lua_type outline_type = {"outline", free_outline, outline_bytes};

static int new_outline(lua_State *L) {
  const wh_dense *corners = wh_lua_array(L, 1), *sizes = wh_lua_array(L, 2);
  double total = 0;
  for (int ring = 0; ring < sizes->rows; ring++) total += sizes->value[ring];
  luaL_argcheck(L, corners->columns == 2 && total == corners->rows, 1, "the rings, end to end");
  wh_error error;
  return wh_lua_made(L, wh_outline_new(corners, sizes, wh_lua_new(L, &outline_type), &error),
                     &error);
}

static int samples(lua_State *L) {
  const wh_outline *outline = wh_lua_object(L, 1, &outline_type);
  wh_error error;
  return wh_lua_made(L, wh_outline_samples(outline, wh_lua_new(L, &wh_array_type), &error), &error);
}

/* Gives the ends, then the arcs. */
static int arcs(lua_State *L) {
  const wh_outline *outline = wh_lua_object(L, 1, &outline_type);
  double step = luaL_checknumber(L, 2);
  wh_error error;
  wh_dense **ends = wh_lua_new(L, &wh_array_type), **joined = wh_lua_new(L, &wh_array_type);
  return 1 + wh_lua_made(L, wh_outline_arcs(outline, step, ends, joined, &error), &error);
}

static void free_tree(void *tree) {
  wh_box_tree_free(tree);
}

static size_t tree_bytes(const void *tree) {
  return wh_box_tree_bytes(tree);
}

static const wh_lua_type tree_type = {"box tree", free_tree, tree_bytes};

static double squared_distance_to_row(const void *points, int row, wh_vector point) {
  wh_vector gap = wh_minus(wh_row_vector(points, row), point);
  return wh_dot(gap, gap);
}

static int angle_to_nearest(lua_State *L) {
  wh_vector point = {{luaL_checknumber(L, 1), luaL_checknumber(L, 2), luaL_checknumber(L, 3)}};
  wh_box_query query = {wh_times(1 / wh_length(point), point), squared_distance_to_row,
                        wh_lua_array(L, lua_upvalueindex(1)), 0.02, INFINITY};
  wh_box_tree_nearest(wh_lua_object(L, lua_upvalueindex(2), &tree_type), &query);
  lua_pushnumber(L, 2 * asin(fmin(sqrt(query.squared) / 2, 1)));
  return 1;
}

/* From unit vectors, a function of x, y and z: about the angle to the nearest, in radians. */
static int nearness(lua_State *L) {
  const wh_dense *points = wh_lua_array(L, 1);
  luaL_argcheck(L, points->rows > 0 && points->columns == 3, 1, "unit vectors");
  lua_settop(L, 1);
  wh_error error;
  wh_box_tree **tree = wh_lua_new(L, &tree_type);
  wh_lua_made(L, wh_box_tree_new(points->rows, wh_row_box, points, tree, &error), &error);
  lua_pushcclosure(L, angle_to_nearest, 2);
  return 1;
}

static const luaL_Reg functions[] = {
    {"directions", directions}, {"outline", new_outline}, {"samples", samples}, {"arcs", arcs},
    {"nearness", nearness},     {"degrees", degrees_of},  {NULL, NULL}};
WH_LUA_LIBRARY("sphere", functions)
