/* The boundary of a mesh, face by face. */
#include "fem/boundary.h"

#include "bind/types.h"

/* The means, the cells and the normals. */
static int faces(lua_State *L) {
  wh_mesh *mesh = wh_lua_object(L, 1, &wh_mesh_type);
  wh_error error;
  wh_lua_made(L, wh_face_means(mesh, wh_lua_new(L, &wh_sparse_type), &error), &error);
  wh_lua_made(L, wh_face_cells(mesh, wh_lua_new(L, &wh_sparse_type), &error), &error);
  wh_lua_made(L, wh_face_normals(mesh, wh_lua_new(L, &wh_array_type), &error), &error);
  return 3;
}

/* Gives nil and the reason if the sides do not match. */
static int partners(lua_State *L) {
  wh_mesh *mesh = wh_lua_object(L, 1, &wh_mesh_type);
  wh_error error;
  wh_status status = wh_periodic_partners(mesh, wh_lua_new(L, &wh_array_type), &error);
  if (status != WH_BAD_INPUT) return wh_lua_made(L, status, &error);
  lua_pushnil(L);
  lua_pushstring(L, error.message);
  return 2;
}

static const luaL_Reg functions[] = {{"faces", faces}, {"partners", partners}, {NULL, NULL}};
WH_LUA_LIBRARY("boundary", functions)
