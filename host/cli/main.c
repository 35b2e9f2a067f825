/* The executable: runs -e code, then a script or a command, then the prompt. */
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/progress.h"
#include "base/threads.h"
#include "cli/call.h"
#include "cli/editor.h"
#include "cli/interrupt.h"
#include "cli/launcher.h"
#include "cli/library.h"
#include "cli/options.h"
#include "cli/warnings.h"

enum { wrong_usage = 2 };

/* As in Lua: the script at 0, its arguments after it, and whittle's own words before. */
static void set_arg(lua_State *L, const wh_options *options) {
  lua_newtable(L);
  for (int i = 0; i < options->count; i++) {
    lua_pushstring(L, options->words[i]);
    lua_rawseti(L, -2, i - options->script);
  }
  lua_setglobal(L, "arg");
}

/* Calls the chunk that a load with this status left on the stack. */
static bool run_loaded(lua_State *L, int status, char **arguments, int count) {
  if (status != LUA_OK) {
    wh_report(L, status == LUA_ERRFILE ? "whittle: " : "");
    return false;
  }
  luaL_checkstack(L, count + 1, "too many arguments");
  for (int i = 0; i < count; i++) lua_pushstring(L, arguments[i]);
  return wh_call(L, count);
}

static bool run_code(lua_State *L, const char *code) {
  return run_loaded(L, luaL_loadbufferx(L, code, strlen(code), "=(command line)", "t"), NULL, 0);
}

static bool run_script(lua_State *L, const char *name, char **arguments, int count) {
  const char *path = strcmp(name, "-") == 0 ? NULL : name;
  return run_loaded(L, luaL_loadfilex(L, path, "t"), arguments, count);
}

static int call_at_prompt(lua_State *L) {
  (void)wh_call(L, lua_gettop(L) - 1);
  /* A read or write that Ctrl-C broke off is no fault of the terminal. */
  if (isatty(STDIN_FILENO)) clearerr(stdin);
  if (isatty(STDOUT_FILENO)) clearerr(stdout);
  return 0;
}

static void run_prompt(lua_State *L) {
  lua_getglobal(L, "require");
  lua_pushliteral(L, "whittle.app.repl");
  lua_call(L, 1, 1);
  lua_getfield(L, -1, "run");
  lua_pushcfunction(L, call_at_prompt);
  if (isatty(STDIN_FILENO))
    wh_push_line_editor(L);
  else
    lua_pushnil(L);
  lua_call(L, 2, 0);
}

static void push_request(lua_State *L, const wh_options *options) {
  lua_newtable(L);
  lua_pushstring(L, options->target);
  lua_setfield(L, -2, "path");
  lua_pushstring(L, options->out);
  lua_setfield(L, -2, "out");
  if (options->jobs) {
    lua_pushinteger(L, options->jobs);
    lua_setfield(L, -2, "jobs");
  }
  lua_newtable(L);
  for (int i = 0; i < options->set_count; i++) {
    lua_pushstring(L, options->sets[i]);
    lua_rawseti(L, -2, i + 1);
  }
  lua_setfield(L, -2, "sets");
}

static int call_command(lua_State *L) {
  const wh_options *options = lua_touserdata(L, 1);
  lua_getglobal(L, "require");
  lua_pushfstring(L, "whittle.app.experiment.%s", options->command);
  lua_call(L, 1, 1);
  lua_getfield(L, -1, "command");
  push_request(L, options);
  lua_call(L, 1, 0);
  return 0;
}

static bool run_command(lua_State *L, const wh_options *options) {
  lua_pushcfunction(L, call_command);
  lua_pushlightuserdata(L, (void *)options);
  return wh_call(L, 1);
}

static bool run_all(lua_State *L, const wh_options *options) {
  for (int i = 0; i < options->code_count; i++)
    if (!run_code(L, options->code[i])) return false;
  if (options->command) return run_command(L, options);
  if (!options->script) return true;
  char **script = options->words + options->script;
  return run_script(L, script[0], script + 1, options->count - options->script - 1);
}

static bool run(lua_State *L, const wh_options *options) {
  bool nothing_to_run = !options->script && !options->command && options->code_count == 0;
  if (nothing_to_run && !options->interactive && !isatty(STDIN_FILENO))
    return run_script(L, "-", NULL, 0);
  bool succeeded = run_all(L, options);
  if (nothing_to_run || options->interactive) run_prompt(L);
  return succeeded;
}

static int protected_main(lua_State *L) {
  const wh_options *options = lua_touserdata(L, 1);
  luaL_openlibs(L);
  wh_open_library(L);
  wh_interrupt_install(L);
  set_arg(L, options);
  bool leads = wh_join_ranks(L, options->threads == 0);
  lua_pushboolean(L, !leads || run(L, options));
  return 1;
}

static int run_in_lua(wh_options *options) {
  wh_set_threads(options->threads);
  wh_progress_enable(!options->quiet && isatty(STDERR_FILENO));
  lua_State *L = luaL_newstate();
  if (!L) {
    (void)fputs("whittle: not enough memory to start\n", stderr);
    return EXIT_FAILURE;
  }
  lua_setwarnf(L, NULL, NULL);
  if (!options->quiet) wh_show_warnings(L);
  lua_pushcfunction(L, protected_main);
  lua_pushlightuserdata(L, options);
  bool started = lua_pcall(L, 1, 1, 0) == LUA_OK, succeeded = started && lua_toboolean(L, -1);
  if (!started) wh_report(L, "whittle: ");
  lua_close(L);
  return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Runs at exit, so that os.exit cannot hide lost results either. */
static void check_output(void) {
  if (fflush(stdout) == 0 && !ferror(stdout)) return;
  (void)fputs("whittle: could not write everything to standard output. Is the disk full?\n",
              stderr);
  (void)fflush(NULL);
  _exit(EXIT_FAILURE);
}

int main(int count, char **words) {
  (void)atexit(check_output);
  wh_options options;
  wh_error error;
  int status = EXIT_SUCCESS;
  if (wh_parse_options(count, words, &options, &error) != WH_OK) {
    (void)fprintf(stderr, "whittle: %s. See whittle --help.\n", error.message);
    status = wrong_usage;
  } else if (options.help || options.version) {
    (void)fputs(options.help ? wh_usage : "whittle " WHITTLE_VERSION "\n", stdout);
  } else {
    status = run_in_lua(&options);
  }
  wh_free(options.code);
  wh_free(options.sets);
  return status;
}
