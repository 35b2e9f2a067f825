#pragma once

#include "bind/support.h"
#include "engine/kernel/kernel_model.h"

/* Reads the graph at index 1 and the description at index 2; the sites are scratch memory. Lua
 * calls core.kernel.exact(graph, description) or core.vecchia.engine(graph, description,
 * neighbours). */
wh_kernel_model wh_lua_kernel_model(lua_State *L);
/* The same for a node of the graph: its inputs, numbers and noise, are listed at index 2, and the
 * description is at index 3. */
wh_kernel_model wh_lua_kernel_operation(lua_State *L);
