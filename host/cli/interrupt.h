/* Ctrl-C: cancels C computations, and raises an error in Lua code. */
#pragma once

#include <lua.h>

/* Takes over SIGINT, unless the parent process asked for it to be ignored. */
void wh_interrupt_install(lua_State *L);
/* From now on, Ctrl-C stops the code that `L` runs. */
void wh_interrupt_arm(lua_State *L);
/* An error is on its way out: lets the __close handlers that it passes run undisturbed. */
void wh_interrupt_unwind(lua_State *L);
/* From now on, Ctrl-C only breaks off system calls. Forgets any that was pressed. */
void wh_interrupt_disarm(lua_State *L);
