#include <limits.h>
#include <lualib.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/threads.h"
#include "bind/support.h"

int main(int count, char **words) {
  char home[PATH_MAX] = "";
  if (count < 2 || readlink("/proc/self/exe", home, sizeof home - 1) < 0) return 2;
  *strrchr(home, '/') = 0;
  wh_set_threads(0);
  lua_State *L = luaL_newstate();
  luaL_openlibs(L);
  luaL_requiref(L, "whittle.core", luaopen_whittle_core, 0);
  lua_getglobal(L, "package");
  lua_pushfstring(L, "%s/lualib/?.lua;%s/lualib/?/init.lua;", home, home);
  lua_getfield(L, -2, "path");
  lua_concat(L, 2);
  lua_setfield(L, -2, "path");
  lua_newtable(L);
  for (int i = 0; i < count; i++) {
    lua_pushstring(L, words[i]);
    lua_rawseti(L, -2, i - 1);
  }
  lua_setglobal(L, "arg");
  int failed = strcmp(words[1], "-e") == 0 ? luaL_dostring(L, words[2]) : luaL_dofile(L, words[1]);
  if (failed) (void)fprintf(stderr, "%s\n", lua_tostring(L, -1));
  lua_close(L);
  return failed;
}
