/* Models of a covariance function, and their exact engine. */
#include "bind/kernel_model.h"

#include "bind/engine.h"
#include "bind/gneiting.h"
#include "bind/graph.h"
#include "bind/types.h"
#include "engine/kernel/kernel_engine.h"

/* An array with the columns x, y, z, time, replicate and field. The last two count from 0. */
static wh_sites sites_field(lua_State *L, int description, const char *key, int fields) {
  lua_getfield(L, description, key);
  const wh_dense *given = wh_lua_optional(L, -1, &wh_array_type);
  if (!given) return (wh_sites){0, NULL};
  if (given->columns != 6) wh_lua_fail(L, "sites need six columns");
  wh_sites sites = {given->rows, wh_lua_scratch(L, (size_t)given->rows * sizeof(wh_site))};
  for (int i = 0; i < sites.count; i++) {
    for (int k = 0; k < 3; k++) sites.site[i].place[k] = wh_dense_column(given, k)[i];
    sites.site[i].time = wh_dense_column(given, 3)[i];
    sites.site[i].replicate = (int)wh_dense_column(given, 4)[i];
    double field = wh_dense_column(given, 5)[i];
    if (!(field >= 0 && field < fields)) wh_lua_fail(L, "a site has no such field");
    sites.site[i].field = (int)field;
  }
  return sites;
}

/* All but the nodes, from kernel, wanted, observed and targets. */
static wh_kernel_model read_description(lua_State *L, int description) {
  wh_kernel_model model = {.graph = wh_lua_object(L, 1, &wh_graph_type)};
  lua_getfield(L, description, "kernel");
  model.kernel = wh_lua_gneiting(L, lua_gettop(L));
  lua_getfield(L, -1, "fields");
  model.fields = wh_lua_int(L, lua_gettop(L), 1, WH_MOST_FIELDS);
  lua_getfield(L, description, "wanted");
  const double *wanted = wh_lua_values(L, lua_gettop(L), wh_gneiting_size(model.fields));
  for (int k = 0; k < wh_gneiting_size(model.fields); k++)
    if (wanted[k] != 0) model.wanted[model.wanted_count++] = k;
  model.observed = sites_field(L, description, "observed", model.fields);
  model.targets = sites_field(L, description, "targets", model.fields);
  return model;
}

wh_kernel_model wh_lua_kernel_model(lua_State *L) {
  wh_kernel_model model = read_description(L, 2);
  model.numbers = wh_lua_node_field(L, 2, "numbers", model.graph);
  model.noise = wh_lua_node_field(L, 2, "noise", model.graph);
  return model;
}

wh_kernel_model wh_lua_kernel_operation(lua_State *L) {
  wh_kernel_model model = read_description(L, 3);
  lua_geti(L, 2, 1);
  model.numbers = wh_lua_node(L, -1, model.graph);
  lua_geti(L, 2, 2);
  model.noise = wh_lua_node(L, -1, model.graph);
  return model;
}

static int exact(lua_State *L) {
  wh_kernel_model model = wh_lua_kernel_model(L);
  wh_error error;
  return wh_lua_made(L, wh_kernel_engine(&model, wh_lua_new(L, &wh_engine_type), &error), &error);
}

static int precision(lua_State *L) {
  wh_engine *engine = wh_lua_object(L, 1, &wh_engine_type);
  const wh_dense *y = wh_lua_object(L, 2, &wh_array_type);
  wh_error error;
  return wh_lua_made(
      L, wh_kernel_engine_precision(engine, y, wh_lua_new(L, &wh_array_type), &error), &error);
}

static const luaL_Reg functions[] = {{"exact", exact}, {"precision", precision}, {NULL, NULL}};
WH_LUA_LIBRARY("kernel", functions)
