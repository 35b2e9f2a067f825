/* The mesh userdata: making one, and reading its geometry. */
#include "bind/mesh.h"

#include <limits.h>

#include "bind/array.h"
#include "bind/keys.h"
#include "mesh/chart.h"
#include "mesh/distances.h"
#include "mesh/faces.h"
#include "mesh/lattice.h"
#include "mesh/locate.h"
#include "mesh/quality.h"
#include "mesh/subdivide.h"
#include "mesh/surfaces.h"

static void free_mesh(void *mesh) {
  wh_mesh_free(mesh);
}

static size_t mesh_bytes(const void *mesh) {
  return wh_mesh_bytes(mesh);
}

const wh_lua_type wh_mesh_type = {"mesh", free_mesh, mesh_bytes};

static int new_mesh(lua_State *L) {
  const wh_dense *vertices = wh_lua_array(L, 1), *cells = wh_lua_array(L, 2);
  double radius = luaL_optnumber(L, 3, 0);
  wh_error error;
  wh_mesh **mesh = wh_lua_new(L, &wh_mesh_type);
  return wh_lua_made(L, wh_mesh_new(vertices, cells, radius, mesh, &error), &error);
}

/* Takes low, high, nodes and cyclic for each axis. */
static int lattice(lua_State *L) {
  int dimension = lua_gettop(L) / 4;
  luaL_argcheck(L, dimension >= 1 && dimension <= 3, 1, "one to three axes");
  wh_axis axes[3];
  for (int k = 0; k < dimension; k++) {
    bool cyclic = lua_toboolean(L, 4 * k + 4);
    axes[k] = (wh_axis){luaL_checknumber(L, 4 * k + 1), luaL_checknumber(L, 4 * k + 2),
                        wh_lua_int(L, 4 * k + 3, cyclic ? 3 : 2, INT_MAX), cyclic};
  }
  wh_error error;
  wh_mesh **mesh = wh_lua_new(L, &wh_mesh_type);
  return wh_lua_made(L, wh_mesh_lattice(dimension, axes, mesh, &error), &error);
}

static int icosphere(lua_State *L) {
  double radius = luaL_checknumber(L, 1);
  int subdivisions = wh_lua_int(L, 2, 0, INT_MAX);
  wh_error error;
  wh_mesh **mesh = wh_lua_new(L, &wh_mesh_type);
  return wh_lua_made(L, wh_mesh_icosphere(radius, subdivisions, mesh, &error), &error);
}

/* Takes the two radii, the nodes around the axis, then the second axis: low, high and nodes. */
static int revolved(lua_State *L) {
  double ring_radius = luaL_checknumber(L, 1), tube_radius = luaL_checknumber(L, 2);
  wh_axis axes[2] = {{0, 360, wh_lua_int(L, 3, 3, INT_MAX), true},
                     {luaL_checknumber(L, 4), luaL_checknumber(L, 5), wh_lua_int(L, 6, 2, INT_MAX),
                      tube_radius > 0}};
  wh_error error;
  wh_mesh **mesh = wh_lua_new(L, &wh_mesh_type);
  return wh_lua_made(L, wh_mesh_revolved(ring_radius, tube_radius, axes, mesh, &error), &error);
}

static int subdivide(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_mesh_subdivide(mesh, wh_lua_new(L, &wh_mesh_type), &error), &error);
}

static void set_integer(lua_State *L, const char *key, int value) {
  lua_pushinteger(L, value);
  lua_setfield(L, -2, key);
}

static void set_vector(lua_State *L, const char *key, wh_vector vector, int length) {
  lua_createtable(L, length, 0);
  for (int k = 0; k < length; k++) {
    lua_pushnumber(L, vector.at[k]);
    lua_rawseti(L, -2, k + 1);
  }
  lua_setfield(L, -2, key);
}

static void set_chart(lua_State *L, const wh_mesh *mesh) {
  static const char *const names[] = {
      [WH_SPHERE] = "sphere", [WH_CYLINDER] = "cylinder", [WH_TORUS] = "torus"};
  wh_chart chart = wh_mesh_chart(mesh);
  if (chart == WH_NO_CHART) return;
  lua_newtable(L);
  lua_pushstring(L, names[chart]);
  lua_setfield(L, -2, "name");
  wh_lua_set_number(L, "radius", chart == WH_SPHERE ? mesh->radius : mesh->ring_radius);
  if (chart == WH_TORUS) wh_lua_set_number(L, "tube_radius", mesh->tube_radius);
  lua_setfield(L, -2, "chart");
}

static int describe(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  lua_newtable(L);
  set_integer(L, "vertices", mesh->vertices);
  set_integer(L, "cells", mesh->cells);
  set_integer(L, "dimension", mesh->dimension);
  set_integer(L, "ambient", mesh->ambient);
  set_vector(L, "low", mesh->bounds.low, mesh->ambient);
  set_vector(L, "high", mesh->bounds.high, mesh->ambient);
  wh_lua_set_number(L, "diameter", mesh->diameter);
  wh_lua_set_number(L, "measure", mesh->measure);
  if (mesh->radius > 0) wh_lua_set_number(L, "sphere", mesh->radius);
  if (mesh->snap > 0) wh_lua_set_number(L, "snap", mesh->snap);
  if (wh_mesh_is_periodic(mesh)) set_vector(L, "period", mesh->period, mesh->ambient);
  set_chart(L, mesh);
  return 1;
}

static int quality(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  wh_quality found = {0};
  wh_lua_check(L, wh_mesh_quality(mesh, &found, &error), &error);
  lua_newtable(L);
  set_integer(L, "edges", found.edges);
  set_integer(L, "components", found.components);
  set_integer(L, "boundary", found.boundary_faces);
  set_integer(L, "euler", found.euler);
  wh_lua_set_number(L, "min_edge", found.min_edge);
  wh_lua_set_number(L, "mean_edge", found.mean_edge);
  wh_lua_set_number(L, "max_edge", found.max_edge);
  if (mesh->dimension == 1) return 1;
  wh_lua_set_number(L, "min_angle", found.min_angle);
  wh_lua_set_number(L, "max_angle", found.max_angle);
  return 1;
}

static int chart_directions(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_chart_directions(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int is_closed(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  wh_lua_check(L, wh_mesh_find_boundary(mesh, &error), &error);
  lua_pushboolean(L, mesh->boundary_count == 0);
  return 1;
}

static int equal(lua_State *L) {
  lua_pushboolean(L, wh_mesh_equal(wh_lua_mesh(L, 1), wh_lua_mesh(L, 2)));
  return 1;
}

static int vertices(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_mesh_vertices(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int cells(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_mesh_cells(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int spacing(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_mesh_spacing(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int boundary_distance(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  wh_dense **distance = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_mesh_boundary_distance(mesh, distance, &error), &error);
}

static int embed(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *points = wh_lua_array(L, 2);
  wh_error error;
  wh_dense **embedded = wh_lua_new(L, &wh_array_type);
  return wh_lua_made(L, wh_mesh_embed(mesh, points, embedded, &error), &error);
}

/* A function's value at each vertex; or nil, the first vertex where it is not a finite number, and
 * what it is there. */
static int evaluate(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  int count = mesh->vertices, ambient = mesh->ambient;
  wh_dense *values = wh_lua_new_array(L, count, 1);
  for (int v = 0; v < count; v++) {
    /* Fetched each time, since the function could close the mesh. */
    wh_vector place = wh_lua_mesh(L, 1)->place[v];
    lua_pushvalue(L, 2);
    for (int k = 0; k < ambient; k++) lua_pushnumber(L, place.at[k]);
    lua_call(L, ambient, 1);
    values->value[v] = lua_type(L, -1) == LUA_TNUMBER ? lua_tonumber(L, -1) : NAN;
    if (!isfinite(values->value[v])) {
      lua_pushnil(L);
      lua_pushinteger(L, v + 1);
      lua_pushvalue(L, -3);
      return 3;
    }
    lua_pop(L, 1);
  }
  return 1;
}

static const luaL_Reg functions[] = {{"new", new_mesh},
                                     {"lattice", lattice},
                                     {"icosphere", icosphere},
                                     {"revolved", revolved},
                                     {"subdivide", subdivide},
                                     {"describe", describe},
                                     {"quality", quality},
                                     {"chart_directions", chart_directions},
                                     {"is_closed", is_closed},
                                     {"equal", equal},
                                     {"vertices", vertices},
                                     {"cells", cells},
                                     {"spacing", spacing},
                                     {"boundary_distance", boundary_distance},
                                     {"embed", embed},
                                     {"evaluate", evaluate},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("mesh", functions)
