#include "cli/interrupt.h"

#include <signal.h>
#include <stdatomic.h>

#include "base/cancel.h"
#include "bind/support.h"
#include "cli/library.h"

/* In Lua instructions: how long clean-up may take, and how often a coroutine looks at the flag. */
enum { cleanup_allowance = 1000000, coroutine_interval = 10000 };

static lua_State *_Atomic armed;
static lua_CFunction catchers[3];

static bool is_catcher(lua_State *L, lua_Debug *frame) {
  lua_getinfo(L, "f", frame);
  lua_CFunction function = lua_tocfunction(L, -1);
  lua_pop(L, 1);
  return function == catchers[0] || function == catchers[1] || function == catchers[2];
}

/* A script's pcall must not swallow Ctrl-C, so the error is raised again as it returns. */
static bool returns_from_catch(lua_State *L, lua_Debug *frame) {
  lua_Debug caller;
  return is_catcher(L, frame) && lua_getstack(L, 1, &caller) && wh_is_user_frame(L, &caller);
}

static void stop(lua_State *L, lua_Debug *frame) {
  if (!wh_cancelled() || (frame->event == LUA_HOOKRET && !returns_from_catch(L, frame))) return;
  wh_interrupt_unwind(L);
  wh_lua_fail(L, "interrupted");
}

static void on_signal(int number) {
  (void)number;
  lua_State *L = armed;
  if (!L) return;
  wh_set_cancelled(true);
  /* Lua allows this one call from a signal handler. */
  lua_sethook(L, stop, LUA_MASKCOUNT, 1);
}

/* Stands in for coroutine.create or wrap: the signal handler cannot know which thread runs. */
static int new_watched_coroutine(lua_State *L) {
  luaL_checktype(L, 1, LUA_TFUNCTION);
  lua_tocfunction(L, lua_upvalueindex(1))(L);
  int made = lua_gettop(L);
  if (lua_isfunction(L, made)) lua_getupvalue(L, made, 1);
  if (lua_isthread(L, -1))
    lua_sethook(lua_tothread(L, -1), stop, LUA_MASKCOUNT, coroutine_interval);
  lua_settop(L, made);
  return 1;
}

static void watch_coroutines(lua_State *L, const char *maker) {
  lua_getfield(L, -1, maker);
  lua_pushcclosure(L, new_watched_coroutine, 1);
  lua_setfield(L, -2, maker);
}

static lua_CFunction function_named(lua_State *L, const char *name) {
  lua_getfield(L, -1, name);
  lua_CFunction function = lua_tocfunction(L, -1);
  lua_pop(L, 1);
  return function;
}

void wh_interrupt_install(lua_State *L) {
  struct sigaction action;
  if (sigaction(SIGINT, NULL, &action) != 0 || action.sa_handler == SIG_IGN) return;
  lua_pushglobaltable(L);
  catchers[0] = function_named(L, "pcall");
  catchers[1] = function_named(L, "xpcall");
  lua_getfield(L, -1, "coroutine");
  catchers[2] = function_named(L, "resume");
  watch_coroutines(L, "create");
  watch_coroutines(L, "wrap");
  lua_pop(L, 2);
  /* Without SA_RESTART, so that a script waiting for input stops too. */
  action = (struct sigaction){.sa_handler = on_signal};
  sigaction(SIGINT, &action, NULL);
}

void wh_interrupt_arm(lua_State *L) {
  armed = L;
}

void wh_interrupt_unwind(lua_State *L) {
  if (wh_cancelled()) lua_sethook(L, stop, LUA_MASKRET | LUA_MASKCOUNT, cleanup_allowance);
}

void wh_interrupt_disarm(lua_State *L) {
  armed = NULL;
  if (lua_gethook(L) == stop) lua_sethook(L, NULL, 0, 0);
  wh_set_cancelled(false);
}
