/* The functions of the gdal module, which its files share. */
#pragma once

#include "bind/support.h"

int wh_lua_open_features(lua_State *L);
int wh_lua_read_features(lua_State *L);
int wh_lua_open_raster(lua_State *L);
int wh_lua_describe_raster(lua_State *L);
int wh_lua_sample_raster(lua_State *L);

int luaopen_whittle_gdal(lua_State *L);
