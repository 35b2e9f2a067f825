/* Factors that MUMPS spreads over the ranks. lualib/whittle/engine/mumps.lua is its one user. */
#include "bind/graph.h"
#include "linalg/mumps/factor.h"

int luaopen_whittle_mumps(lua_State *L);

/* The thread holds one function. Its failures end every rank, so none comes back here. */
static void summon(void *thread) {
  lua_pushvalue(thread, 1);
  lua_call(thread, 0, 0);
}

/* A thread of its own, since the summons comes from deep within another call. */
static lua_State *thread_holding(lua_State *L, int function) {
  if (lua_getfield(L, LUA_REGISTRYINDEX, "whittle.mumps") == LUA_TNIL) {
    lua_State *thread = lua_newthread(L);
    lua_sethook(thread, NULL, 0, 0);
    lua_pushvalue(L, function);
    lua_xmove(L, thread, 1);
    lua_pushvalue(L, -1);
    lua_setfield(L, LUA_REGISTRYINDEX, "whittle.mumps");
  }
  return lua_tothread(L, -1);
}

/* Takes a graph, the fewest unknowns of a matrix that goes to MUMPS, and a function that makes
 * every rank obey, or nil for this rank alone. */
static int take_over(lua_State *L) {
  wh_graph_set_factoriser(wh_lua_object(L, 1, &wh_graph_type), &wh_mumps_factoriser,
                          (int)luaL_checkinteger(L, 2));
  if (lua_isfunction(L, 3))
    wh_mumps_set_summons(summon, thread_holding(L, 3));
  else
    wh_mumps_set_summons(NULL, NULL);
  return 0;
}

static int obey(lua_State *L) {
  (void)L;
  wh_mumps_obey();
  return 0;
}

static int ranks_on_node(lua_State *L) {
  lua_pushinteger(L, wh_mumps_ranks_on_node());
  return 1;
}

int luaopen_whittle_mumps(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"take_over", take_over}, {"obey", obey}, {"ranks_on_node", ranks_on_node}, {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
