/* Open MPI's start and end, and strings between ranks. lualib/whittle/base/ranks.lua is its one
 * user. A fault inside MPI ends every rank, which is MPI's default, so its calls are not checked.
 */
#include <dlfcn.h>
#include <limits.h>
#include <math.h>
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"
#include "bind/support.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#define WITH_SANITIZER(call) call
#else
#define WITH_SANITIZER(call)
#endif

int luaopen_whittle_mpi(lua_State *L);

static MPI_Comm world; /* a copy, so that these messages never meet those of a library */
static int own_rank, rank_count;
static bool needed; /* whether another rank may be waiting for this one */

/* MPI's own waits spin. This one adds a sixteenth to the wait, and at most 10 ms. */
static void doze(double since) {
  double seconds = fmin((wh_seconds() - since) / 16, 0.01);
  nanosleep(&(struct timespec){.tv_nsec = (long)(seconds * 1e9)}, NULL);
}

static void doze_until_done(MPI_Request request) {
  double since = wh_seconds();
  for (int done = 0;; doze(since)) {
    MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE);
    if (done) return;
  }
}

static int broadcast_length(int length) {
  MPI_Request request;
  MPI_Ibcast(&length, 1, MPI_INT, 0, world, &request);
  doze_until_done(request);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  return length;
}

/* Runs at exit, so that os.exit leaves no rank waiting either. */
static void end(void) {
  (void)fflush(NULL);
  if (needed) MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
  if (own_rank == 0) broadcast_length(0); /* the empty job */
  MPI_Comm_free(&world);
  /* Open MPI drops memory as it ends, so the one check for leaks comes first. */
  WITH_SANITIZER(__lsan_do_leak_check());
  MPI_Finalize();
}

/* Open MPI's plugins may expect its symbols to be global, and Lua loads modules locally. */
static void share_symbols(void) {
  Dl_info library;
  if (dladdr((void *)MPI_Init_thread, &library))
    (void)dlopen(library.dli_fname, RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL);
}

/* The cores that this rank is bound to, each divided among the ranks that are bound to it. */
static int share_of_cores(void) {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) CPU_ZERO(&cores);
  int users[CPU_SETSIZE];
  for (int core = 0; core < CPU_SETSIZE; core++) users[core] = CPU_ISSET(core, &cores) != 0;
  MPI_Comm node;
  MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, node);
  MPI_Comm_free(&node);
  double share = 1e-9; /* for rounding */
  for (int core = 0; core < CPU_SETSIZE; core++)
    if (CPU_ISSET(core, &cores)) share += 1.0 / users[core];
  return (int)fmax(share, 1);
}

/* Takes whether to choose the number of threads. Gives the rank and the number of ranks. */
static int start(lua_State *L) {
  if (rank_count) wh_lua_fail(L, "MPI has already started");
  share_symbols();
  WITH_SANITIZER(__lsan_disable());
  int provided = 0;
  MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_dup(MPI_COMM_WORLD, &world);
  MPI_Comm_rank(world, &own_rank);
  MPI_Comm_size(world, &rank_count);
  int threads = share_of_cores();
  WITH_SANITIZER(__lsan_enable());
  if (lua_toboolean(L, 1)) wh_set_threads(threads);
  needed = own_rank != 0;
  (void)atexit(end);
  lua_pushinteger(L, own_rank);
  lua_pushinteger(L, rank_count);
  return 2;
}

static void check_started(lua_State *L) {
  if (!rank_count) wh_lua_fail(L, "MPI has not started. Run whittle under mpirun.");
}

static const char *text_at(lua_State *L, int index, int *length) {
  size_t bytes = 0;
  const char *text = luaL_checklstring(L, index, &bytes);
  if (bytes > INT_MAX) wh_lua_fail(L, "a message between ranks can hold at most 2 GB");
  *length = (int)bytes;
  return text;
}

static int broadcast(lua_State *L) {
  check_started(L);
  int length = 0;
  char *text = own_rank == 0 ? (char *)text_at(L, 1, &length) : NULL;
  length = broadcast_length(length);
  if (own_rank != 0) text = wh_lua_scratch(L, (size_t)length + 1);
  if (length > 0) MPI_Bcast(text, length, MPI_BYTE, 0, world);
  lua_pushlstring(L, text, (size_t)length);
  return 1;
}

static int send_text(lua_State *L) {
  check_started(L);
  int target = wh_lua_int(L, 1, 0, rank_count - 1), length = 0;
  const char *text = text_at(L, 2, &length);
  MPI_Request request;
  MPI_Isend(text, length, MPI_BYTE, target, 0, world, &request);
  doze_until_done(request);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  return 0;
}

/* Takes a rank or nil, and seconds or nil. Gives the text and its sender, or nothing. */
static int receive_text(lua_State *L) {
  check_started(L);
  int source = lua_isnoneornil(L, 1) ? MPI_ANY_SOURCE : wh_lua_int(L, 1, 0, rank_count - 1);
  double patience = luaL_optnumber(L, 2, INFINITY), since = wh_seconds();
  MPI_Status status;
  for (int found = 0;; doze(since)) {
    MPI_Iprobe(source, 0, world, &found, &status);
    if (found) break;
    if (wh_cancelled()) wh_lua_fail(L, "interrupted");
    if (wh_seconds() - since >= patience) return 0;
  }
  int length = 0;
  MPI_Get_count(&status, MPI_BYTE, &length);
  char *text = wh_lua_scratch(L, (size_t)length + 1);
  MPI_Recv(text, length, MPI_BYTE, status.MPI_SOURCE, 0, world, MPI_STATUS_IGNORE);
  lua_pushlstring(L, text, (size_t)length);
  lua_pushinteger(L, status.MPI_SOURCE);
  return 2;
}

/* While this is true, the end of this process ends every rank, as a failure. */
static int set_needed(lua_State *L) {
  needed = lua_toboolean(L, 1);
  return 0;
}

int luaopen_whittle_mpi(lua_State *L) {
  static const luaL_Reg functions[] = {{"start", start},           {"broadcast", broadcast},
                                       {"send", send_text},        {"receive", receive_text},
                                       {"set_needed", set_needed}, {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
