/* Where Lua's `warn` goes. */
#pragma once

#include <lua.h>

/* Sends each warning to standard error as it is given. warn("@off") and warn("@on") work. */
void wh_show_warnings(lua_State *L);
