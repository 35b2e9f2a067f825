/* Running the user's code, and reporting how it failed. */
#pragma once

#include <lua.h>
#include <stdbool.h>

/* Pops a function and its arguments and calls it, open to Ctrl-C. An error goes to standard error
 * and gives false. */
bool wh_call(lua_State *L, int arguments);
/* Pops a message and writes it to standard error, after any results still in the buffer. */
void wh_report(lua_State *L, const char *prefix);
