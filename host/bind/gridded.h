/* Gridders on the Lua stack, for the modules that write rasters. */
#pragma once

#include "bind/support.h"
#include "io/gridded.h"

const wh_gridder *wh_lua_gridder(lua_State *L, int index);
