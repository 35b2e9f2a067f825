/* Reading a line from a terminal, with libedit. */
#pragma once

#include <lua.h>

/* Pushes `read(prompt, complete)`, which gives a line, false after Ctrl-C, or nil at the end.
 * On Tab it calls `complete(text before the cursor, width)` for text to insert and text to show. */
void wh_push_line_editor(lua_State *L);
