/* Regular grids, as lists of { first, step, nodes }, and fields put on them. */
#include "bind/gridded.h"

#include "bind/array.h"

static void free_gridder(void *gridder) {
  wh_gridder_free(gridder);
}

static size_t gridder_bytes(const void *object) {
  const wh_gridder *gridder = object;
  const wh_grid_axis *axis = gridder->grid.axis;
  return gridder->mesh ? 0 : sizeof(int) * axis[0].nodes * axis[1].nodes * axis[2].nodes;
}

static const wh_lua_type gridder_type = {"gridder", free_gridder, gridder_bytes};

const wh_gridder *wh_lua_gridder(lua_State *L, int index) {
  return wh_lua_object(L, index, &gridder_type);
}

/* The grid that points lie on, or nil. */
static int detect(lua_State *L) {
  wh_regular_grid grid;
  bool found = false;
  wh_error error;
  wh_lua_check(L, wh_regular_grid_detect(wh_lua_array(L, 1), &grid, &found, &error), &error);
  if (!found) return 0;
  lua_newtable(L);
  for (int k = 0; k < grid.dimension; k++) {
    lua_newtable(L);
    lua_pushnumber(L, grid.axis[k].first);
    lua_setfield(L, -2, "first");
    lua_pushnumber(L, grid.axis[k].step);
    lua_setfield(L, -2, "step");
    lua_pushinteger(L, grid.axis[k].nodes);
    lua_setfield(L, -2, "nodes");
    lua_rawseti(L, -2, k + 1);
  }
  return 1;
}

/* Takes a grid, then a mesh that stays open while the result is used, or nil and points. */
static int new_gridder(lua_State *L) {
  wh_regular_grid grid = {(int)luaL_len(L, 1), {{0, 1, 1}, {0, 1, 1}, {0, 1, 1}}};
  luaL_argcheck(L, grid.dimension >= 1 && grid.dimension <= 3, 1, "one to three axes");
  wh_mesh *mesh = wh_lua_optional(L, 2, &wh_mesh_type);
  const wh_dense *points = mesh ? NULL : wh_lua_array(L, 3);
  for (int k = 0; k < grid.dimension; k++) {
    lua_geti(L, 1, k + 1);
    lua_getfield(L, -1, "first");
    lua_getfield(L, -2, "step");
    lua_getfield(L, -3, "nodes");
    grid.axis[k] = (wh_grid_axis){lua_tonumber(L, -3), lua_tonumber(L, -2),
                                  wh_lua_int(L, -1, 1, WH_MAX_GRID_NODES)};
    lua_pop(L, 4);
  }
  wh_error error;
  wh_gridder **gridder = wh_lua_new(L, &gridder_type);
  return wh_lua_made(L, wh_gridder_new(&grid, mesh, points, gridder, &error), &error);
}

static int degrees(lua_State *L) {
  const wh_dense *points = wh_lua_array(L, 1);
  luaL_argcheck(L, points->columns == 3, 1, "three columns");
  wh_error error;
  wh_dense **result = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_directions_in_degrees(points, result, &error), &error);
}

static const luaL_Reg functions[] = {
    {"detect", detect}, {"new", new_gridder}, {"degrees", degrees}, {NULL, NULL}};
WH_LUA_LIBRARY("gridded", functions)
