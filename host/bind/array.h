/* Arrays on the Lua stack. */
#pragma once

#include "bind/types.h"
#include "linalg/dense.h"

static inline const wh_dense *wh_lua_array(lua_State *L, int index) {
  return wh_lua_object(L, index, &wh_array_type);
}

/* Pushes an array of zeros, for the caller to fill. */
wh_dense *wh_lua_new_array(lua_State *L, int rows, int columns);
