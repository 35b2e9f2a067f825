/* Graphs and laws as other bindings take them. Lua names a node by its index. */
#pragma once

#include "bind/support.h"
#include "process/factor.h"
#include "process/law.h"

extern const wh_lua_type wh_graph_type; /* wh_graph */
extern const wh_lua_type wh_law_type;   /* wh_law */

wh_node *wh_lua_node(lua_State *L, int index, const wh_graph *graph);
/* The node under `key` of the table at `index`. */
wh_node *wh_lua_node_field(lua_State *L, int index, const char *key, const wh_graph *graph);
/* The same, or NULL. */
wh_node *wh_lua_optional_node(lua_State *L, int table, const char *key, const wh_graph *graph);
/* Returns from a binding that has added a node. */
int wh_lua_added(lua_State *L, wh_status status, wh_node *const *node, const wh_error *error);
/* The values of the array at `index`, which must number `size`. */
double *wh_lua_values(lua_State *L, int index, int size);
/* Pushes an array, copied from `values` or of zeros if that is NULL. */
wh_dense *wh_lua_push_array(lua_State *L, int rows, int columns, const double *values);
/* The pins count from 1, and may be NULL. Their copy is scratch memory. */
wh_constraints wh_lua_constraints(lua_State *L, wh_node *weights, const wh_dense *pins);
