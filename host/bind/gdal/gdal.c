#include "bind/gdal/gdal.h"

int luaopen_whittle_gdal(lua_State *L) {
  static const luaL_Reg functions[] = {{"open_features", wh_lua_open_features},
                                       {"read_features", wh_lua_read_features},
                                       {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
