/* Densities as other bindings take them. */
#pragma once

#include "bind/support.h"
#include "inference/family/density.h"

/* From the table { name, link, natural, truncated, inflated, parameters } at `index`. */
wh_density wh_lua_density(lua_State *L, int index);
