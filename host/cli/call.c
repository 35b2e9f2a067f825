#include "cli/call.h"

#include <lauxlib.h>
#include <stdio.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "cli/interrupt.h"
#include "cli/library.h"

enum { most_frames = 10, deepest_level = 200 };

static const char *file_of(const lua_Debug *frame) {
  return frame->source[0] == '@' ? frame->source + 1 : frame->short_src;
}

static bool starts_with_line(lua_State *L, const char *message, const char *file, int line) {
  const char *place = lua_pushfstring(L, "%s:%d:", file, line);
  bool starts = strncmp(message, place, strlen(place)) == 0;
  lua_pop(L, 1);
  return starts;
}

/* The user's frames, innermost first. Direct recursion from one line counts once. */
static int user_frames(lua_State *L, lua_Debug *frames) {
  int count = 0;
  for (int level = 1; level < deepest_level && count < most_frames; level++) {
    lua_Debug *frame = &frames[count];
    if (!lua_getstack(L, level, frame)) break;
    if (!wh_is_user_frame(L, frame)) continue;
    if (count == 0 || frame->source != frame[-1].source ||
        frame->currentline != frame[-1].currentline)
      count++;
  }
  return count;
}

/* How many of the innermost frames would add nothing to the message. */
static int frames_known(lua_State *L, const char *message, const lua_Debug *frames, int count) {
  for (int i = 0; i < count; i++) {
    /* Lua's own errors shorten a long path. */
    if (starts_with_line(L, message, file_of(&frames[i]), frames[i].currentline) ||
        starts_with_line(L, message, frames[i].short_src, frames[i].currentline))
      return i + 1;
  }
  return count == 1 ? 1 : 0;
}

static const char *push_message(lua_State *L) {
  if (lua_isstring(L, 1) || luaL_getmetafield(L, 1, "__tostring") != LUA_TNIL)
    return luaL_tolstring(L, 1, NULL);
  return lua_pushfstring(L, "an error was raised with a %s value instead of a message",
                         luaL_typename(L, 1));
}

static int explain(lua_State *L) {
  wh_interrupt_unwind(L);
  const char *message = push_message(L);
  lua_Debug frames[most_frames];
  int count = user_frames(L, frames);
  for (int i = frames_known(L, message, frames, count); i < count; i++) {
    lua_pushfstring(L, "\n  called from %s:%d", file_of(&frames[i]), frames[i].currentline);
    lua_concat(L, 2);
  }
  return 1;
}

void wh_report(lua_State *L, const char *prefix) {
  wh_progress_clear();
  (void)fflush(stdout);
  const char *message = lua_tostring(L, -1);
  (void)fprintf(stderr, "%s%s\n", prefix, message ? message : "an error without a message");
  lua_pop(L, 1);
}

bool wh_call(lua_State *L, int arguments) {
  int handler = lua_gettop(L) - arguments;
  lua_pushcfunction(L, explain);
  lua_insert(L, handler);
  wh_interrupt_arm(L);
  bool failed = lua_pcall(L, arguments, 0, handler) != LUA_OK, cancelled = wh_cancelled();
  wh_interrupt_disarm(L);
  wh_progress_clear();
  if (cancelled && !failed) lua_pushliteral(L, "interrupted");
  if (cancelled || failed) wh_report(L, "");
  lua_pop(L, 1);
  return !cancelled && !failed;
}
