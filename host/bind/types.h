/* The userdata types that bindings pass to one another. Each is defined in the file of its name. */
#pragma once

#include "bind/support.h"

extern const wh_lua_type wh_array_type;  /* wh_dense */
extern const wh_lua_type wh_sparse_type; /* wh_sparse */
extern const wh_lua_type wh_mesh_type;   /* wh_mesh */
