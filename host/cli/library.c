#include "cli/library.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "bind/support.h"

static char folder[PATH_MAX];

static void find_folder(lua_State *L) {
  static const char name[] = "/lualib/";
  /* The link gives the executable itself, however it was called. */
  ssize_t length = readlink("/proc/self/exe", folder, sizeof folder - sizeof name);
  char *slash = length > 0 ? strrchr(folder, '/') : NULL;
  if (!slash) wh_lua_fail(L, "cannot find the executable's folder. Is /proc mounted?");
  memcpy(slash, name, sizeof name);
  if (access(lua_pushfstring(L, "%swhittle/init.lua", folder), R_OK) != 0)
    wh_lua_fail(L, "its Lua library is not in %s. Link to the executable instead of copying it.",
                folder);
  lua_pop(L, 1);
}

void wh_open_library(lua_State *L) {
  find_folder(L);
  luaL_requiref(L, "whittle.core", luaopen_whittle_core, 0);
  lua_getglobal(L, "package");
  lua_pushfstring(L, "%s?.lua;%s?/init.lua;", folder, folder);
  lua_getfield(L, -2, "path");
  lua_concat(L, 2);
  lua_setfield(L, -2, "path");
  lua_pop(L, 2);
}

bool wh_is_user_frame(lua_State *L, lua_Debug *frame) {
  lua_getinfo(L, "Sl", frame);
  if (frame->currentline <= 0) return false;
  return frame->source[0] != '@' || strncmp(frame->source + 1, folder, strlen(folder)) != 0;
}
