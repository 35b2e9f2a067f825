/* The GIFTI format, for the bindings of mesh files to use. */
#include "io/gifti/gifti.h"

#include "bind/support.h"

int luaopen_whittle_gifti(lua_State *L);

int luaopen_whittle_gifti(lua_State *L) {
  static wh_mesh_format format = {wh_read_gifti, wh_write_gifti};
  lua_newtable(L);
  lua_pushlightuserdata(L, &format);
  lua_setfield(L, -2, "format");
  return 1;
}
