/* What the bindings of tables and of their files share. */
#pragma once

#include "bind/support.h"
#include "io/levels.h"

/* The string at `index`, for as long as Lua keeps it. */
wh_span wh_lua_span(lua_State *L, int index);
/* Pushes a list of strings; an empty one for NULL. */
void wh_lua_push_levels(lua_State *L, const wh_levels *levels);
