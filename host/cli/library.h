/* whittle's own Lua library, which lies beside the executable. */
#pragma once

#include <lua.h>
#include <stdbool.h>

/* Lets `require` find the library and the bindings. Raises if the library is not there. */
void wh_open_library(lua_State *L);
/* Whether the function at this frame of the stack is Lua that the user wrote. */
bool wh_is_user_frame(lua_State *L, lua_Debug *frame);
