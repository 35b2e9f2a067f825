/* The nodes of a flow. Each has one input, and the detail { mesh, wraps, integrated }. */
#include "process/flow.h"

#include "bind/graph.h"
#include "bind/types.h"

typedef struct {
  wh_graph *graph;
  wh_node *input;
  wh_terrain terrain;
  bool integrated;
} arguments;

static arguments read_arguments(lua_State *L) {
  arguments given = {.graph = wh_lua_object(L, 1, &wh_graph_type)};
  lua_settop(L, 3);
  lua_geti(L, 2, 1);
  lua_getfield(L, 3, "mesh");
  lua_getfield(L, 3, "wraps");
  lua_getfield(L, 3, "integrated");
  given.input = wh_lua_node(L, 4, given.graph), given.integrated = lua_toboolean(L, 7);
  wh_mesh *mesh = wh_lua_object(L, 5, &wh_mesh_type);
  wh_error error;
  wh_lua_check(L, wh_terrain_of(mesh, lua_toboolean(L, 6), &given.terrain, &error), &error);
  return given;
}

static int add(lua_State *L,
               wh_status (*make)(wh_graph *, wh_terrain, wh_node *, wh_node **, wh_error *)) {
  arguments a = read_arguments(L);
  wh_node *node = NULL;
  wh_error error;
  return wh_lua_added(L, make(a.graph, a.terrain, a.input, &node, &error), &node, &error);
}

static int journeys(lua_State *L) {
  return add(L, wh_graph_journeys);
}

static int overshoots(lua_State *L) {
  return add(L, wh_graph_overshoots);
}

static int carriage(lua_State *L) {
  arguments a = read_arguments(L);
  wh_node *node = NULL;
  wh_error error;
  return wh_lua_added(L,
                      wh_graph_carriage(a.graph, a.terrain, a.integrated, a.input, &node, &error),
                      &node, &error);
}

/* A user may close a mesh at any time, so nodes borrow a copy. */
static int private_mesh(lua_State *L) {
  const wh_mesh *mesh = wh_lua_object(L, 1, &wh_mesh_type);
  wh_error error;
  return wh_lua_made(L, wh_mesh_copy(mesh, wh_lua_new(L, &wh_mesh_type), &error), &error);
}

static const luaL_Reg functions[] = {{"private_mesh", private_mesh},
                                     {"journeys", journeys},
                                     {"overshoots", overshoots},
                                     {"carriage", carriage},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("graph", functions)
