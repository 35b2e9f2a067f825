#pragma once

#include "bind/support.h"

extern const wh_lua_type wh_engine_type; /* wh_engine */
