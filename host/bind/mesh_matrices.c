/* A mesh's finite element matrices. */
#include "bind/array.h"
#include "bind/mesh.h"
#include "fem/matrices.h"
#include "fem/projector.h"

static int lumped_mass(lua_State *L) {
  const wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_lumped_mass(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int consistent_mass(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_consistent_mass(mesh, wh_lua_new(L, &wh_sparse_type), &error), &error);
}

static int stiffness(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *diffusion = wh_lua_optional(L, 2, &wh_array_type);
  wh_error error;
  wh_sparse **matrix = wh_lua_new(L, &wh_sparse_type);
  return wh_lua_made(L, wh_stiffness(mesh, diffusion, matrix, &error), &error);
}

static int advection(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *velocity = wh_lua_array(L, 2);
  wh_error error;
  wh_sparse **matrix = wh_lua_new(L, &wh_sparse_type);
  return wh_lua_made(L, wh_advection(mesh, velocity, matrix, &error), &error);
}

/* The matrix; or nil, the number of points off the mesh, and the row of the first. */
static int projector(lua_State *L) {
  wh_mesh *mesh = wh_lua_mesh(L, 1);
  const wh_dense *points = wh_lua_array(L, 2);
  wh_error error;
  wh_strays strays;
  wh_status status = wh_projector(mesh, points, wh_lua_new(L, &wh_sparse_type), &strays, &error);
  if (strays.count == 0) return wh_lua_made(L, status, &error);
  wh_lua_check(L, WH_OK, &error);
  lua_pushnil(L);
  lua_pushinteger(L, strays.count);
  lua_pushinteger(L, strays.first + 1);
  return 3;
}

static const luaL_Reg functions[] = {
    {"lumped_mass", lumped_mass}, {"consistent_mass", consistent_mass},
    {"stiffness", stiffness},     {"advection", advection},
    {"projector", projector},     {NULL, NULL}};
WH_LUA_LIBRARY("fem", functions)
