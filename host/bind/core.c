/* The internal module whittle.core: every registered binding, by name. */
#include "bind/support.h"

static wh_lua_library *libraries;

void wh_lua_register(wh_lua_library *library) {
  library->next = libraries;
  libraries = library;
}

int luaopen_whittle_core(lua_State *L) {
  lua_newtable(L);
  for (const wh_lua_library *library = libraries; library; library = library->next) {
    luaL_getsubtable(L, -1, library->name);
    luaL_setfuncs(L, library->functions, 0);
    lua_pop(L, 1);
  }
  return 1;
}
