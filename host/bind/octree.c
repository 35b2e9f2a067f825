/* Meshes around points in space. Each function starts with the points, and whether to take their
 * convex hull. */
#include "mesh/octree.h"

#include "bind/array.h"
#include "bind/mesh.h"

static wh_status measure(const wh_dense *points, bool convex, double distance, double *found,
                         wh_error *error) {
  WH_OWNED(wh_cloud) *cloud = NULL;
  WH_TRY(wh_cloud_new(points, convex, &cloud, error));
  *found = wh_cloud_volume(cloud, distance);
  return WH_OK;
}

static int volume(lua_State *L) {
  const wh_dense *points = wh_lua_array(L, 1);
  double distance = luaL_checknumber(L, 3), found = 0;
  wh_error error;
  wh_lua_check(L, measure(points, lua_toboolean(L, 2), distance, &found, &error), &error);
  lua_pushnumber(L, found);
  return 1;
}

static wh_status build(const wh_dense *points, bool convex, wh_octree_plan plan, wh_mesh **made,
                       wh_error *error) {
  WH_OWNED(wh_cloud) *cloud = NULL;
  WH_TRY(wh_cloud_new(points, convex, &cloud, error));
  return wh_octree_mesh(cloud, plan, made, error);
}

/* Then the fields of the plan, with a row of three for each vector. Gives nil if it is too large.
 */
static int mesh(lua_State *L) {
  const wh_dense *points = wh_lua_array(L, 1), *origin = wh_lua_array(L, 8);
  const wh_dense *scale = wh_lua_array(L, 9);
  if (origin->rows != 1 || origin->columns != 3 || scale->rows != 1 || scale->columns != 3)
    wh_lua_fail(L, "expected rows of three numbers");
  wh_octree_plan plan = {luaL_checknumber(L, 3),
                         wh_lua_int(L, 4, 0, 30),
                         luaL_checknumber(L, 5),
                         luaL_checknumber(L, 6),
                         wh_lua_int(L, 7, 1, WH_MAX_VERTICES),
                         wh_row_vector(origin, 0),
                         wh_row_vector(scale, 0)};
  wh_error error;
  bool convex = lua_toboolean(L, 2);
  wh_status status = build(points, convex, plan, wh_lua_new(L, &wh_mesh_type), &error);
  return status == WH_TOO_LARGE ? 0 : wh_lua_made(L, status, &error);
}

static const luaL_Reg functions[] = {{"volume", volume}, {"mesh", mesh}, {NULL, NULL}};
WH_LUA_LIBRARY("octree", functions)
