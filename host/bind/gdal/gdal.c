#include "bind/gdal/gdal.h"

#include "bind/array.h"
#include "bind/gridded.h"
#include "io/gdal/geotiff.h"

/* Takes the path, a gridder, the values, the band's name, WKT or nil, and the scale. */
static int write_geotiff(lua_State *L) {
  wh_geotiff_labels labels = {luaL_checkstring(L, 4), lua_tostring(L, 5), luaL_checknumber(L, 6)};
  wh_error error;
  wh_status status = wh_geotiff_write(luaL_checkstring(L, 1), wh_lua_gridder(L, 2),
                                      wh_lua_array(L, 3)->value, labels, &error);
  wh_lua_check(L, status, &error);
  return 0;
}

int luaopen_whittle_gdal(lua_State *L) {
  static const luaL_Reg functions[] = {{"open_features", wh_lua_open_features},
                                       {"read_features", wh_lua_read_features},
                                       {"open_raster", wh_lua_open_raster},
                                       {"describe_raster", wh_lua_describe_raster},
                                       {"sample_raster", wh_lua_sample_raster},
                                       {"write_geotiff", write_geotiff},
                                       {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
