/* Where polygons touch. */
#include "mesh/contacts.h"

#include "bind/array.h"

/* (sides, snap) */
static int contacts(lua_State *L) {
  const wh_dense *sides = wh_lua_array(L, 1);
  double snap = luaL_checknumber(L, 2);
  wh_error error;
  return wh_lua_made(L, wh_contacts(sides, snap, wh_lua_new(L, &wh_array_type), &error), &error);
}

static const luaL_Reg functions[] = {{"contacts", contacts}, {NULL, NULL}};
WH_LUA_LIBRARY("polygons", functions)
