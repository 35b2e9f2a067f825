/* The nodes that give a covariance function a precision. */
#include "bind/graph.h"
#include "bind/kernel_model.h"
#include "bind/keys.h"
#include "engine/kernel/kernel_inverse.h"
#include "engine/vecchia/vecchia_rows.h"

static int kernel_inverse(lua_State *L) {
  wh_kernel_model model = wh_lua_kernel_operation(L);
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, wh_graph_kernel_inverse(&model, &node, &error), &node, &error);
}

/* The description also has `given` and `neighbours`. */
static int vecchia_rows(lua_State *L) {
  wh_kernel_model model = wh_lua_kernel_operation(L);
  int given = (int)wh_lua_number_field(L, 3, "given");
  int neighbours = (int)wh_lua_number_field(L, 3, "neighbours");
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, wh_graph_vecchia_rows(&model, given, neighbours, &node, &error), &node,
                      &error);
}

static const luaL_Reg functions[] = {
    {"kernel_inverse", kernel_inverse}, {"vecchia_rows", vecchia_rows}, {NULL, NULL}};
WH_LUA_LIBRARY("graph", functions)
