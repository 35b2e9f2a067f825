/* Errors, warnings and progress, placed at the user's own line. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/progress.h"
#include "bind/support.h"

static const char library_key[] = "whittle.library_source";

static void push_script_line(lua_State *L) {
  lua_getfield(L, LUA_REGISTRYINDEX, library_key);
  size_t length = 0;
  const char *library = lua_tolstring(L, -1, &length);
  lua_pop(L, 1); /* the registry keeps the string alive */
  lua_Debug frame;
  for (int level = 0; lua_getstack(L, level, &frame); level++) {
    lua_getinfo(L, "Sl", &frame);
    if (frame.currentline <= 0 || (library && strncmp(frame.source, library, length) == 0))
      continue;
    /* short_src would cut a long path. */
    lua_pushfstring(L, "%s:%d: ", frame.source[0] == '@' ? frame.source + 1 : frame.short_src,
                    frame.currentline);
    return;
  }
  lua_pushliteral(L, "");
}

static _Noreturn void raise_message(lua_State *L, const char *message) {
  wh_progress_clear();
  push_script_line(L);
  lua_pushstring(L, message);
  lua_concat(L, 2);
  lua_error(L);
  abort();
}

void wh_lua_fail(lua_State *L, const char *format, ...) {
  wh_error error;
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(error.message, sizeof error.message, format, arguments);
  va_end(arguments);
  raise_message(L, error.message);
}

void wh_lua_check(lua_State *L, wh_status status, const wh_error *error) {
  wh_progress_clear();
  if (status != WH_OK) raise_message(L, error->message);
}

static int fail(lua_State *L) {
  raise_message(L, luaL_checkstring(L, 1));
}

static int script_line(lua_State *L) {
  push_script_line(L);
  return 1;
}

/* Chunks whose source starts so are whittle's own, and are never blamed. */
static int set_library_source(lua_State *L) {
  luaL_checkstring(L, 1);
  lua_settop(L, 1);
  lua_setfield(L, LUA_REGISTRYINDEX, library_key);
  return 0;
}

static int are_shown(lua_State *L) {
  lua_pushboolean(L, !wh_warnings_off);
  return 1;
}

static int progress(lua_State *L) {
  if (lua_isnoneornil(L, 1))
    wh_progress_clear();
  else
    wh_progress("%s", luaL_checkstring(L, 1));
  return 0;
}

static const luaL_Reg functions[] = {{"fail", fail},
                                     {"script_line", script_line},
                                     {"set_library_source", set_library_source},
                                     {"are_shown", are_shown},
                                     {"progress", progress},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("messages", functions)
