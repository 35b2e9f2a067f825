/* Meshes as arguments of bindings. */
#pragma once

#include "bind/types.h"
#include "mesh/mesh.h"

static inline wh_mesh *wh_lua_mesh(lua_State *L, int index) {
  return wh_lua_object(L, index, &wh_mesh_type);
}
