/* Building and evaluating graphs. Every function takes the graph first. */
#include "bind/graph.h"

#include <limits.h>
#include <string.h>

#include "bind/array.h"
#include "process/factor.h"
#include "process/operations.h"
#include "process/series.h"

static void free_graph(void *graph) {
  wh_graph_free(graph);
}

static size_t graph_bytes(const void *graph) {
  return wh_graph_bytes(graph);
}

const wh_lua_type wh_graph_type = {"graph", free_graph, graph_bytes};

static wh_graph *the_graph(lua_State *L) {
  return wh_lua_object(L, 1, &wh_graph_type);
}

wh_node *wh_lua_node(lua_State *L, int index, const wh_graph *graph) {
  wh_node *node = wh_graph_node(graph, wh_lua_int(L, index, 0, INT_MAX));
  if (!node) wh_lua_fail(L, "the graph has no such node");
  return node;
}

wh_node *wh_lua_node_field(lua_State *L, int index, const char *key, const wh_graph *graph) {
  lua_getfield(L, index, key);
  wh_node *node = wh_lua_node(L, -1, graph);
  lua_pop(L, 1);
  return node;
}

wh_node *wh_lua_optional_node(lua_State *L, int table, const char *key, const wh_graph *graph) {
  wh_node *node = lua_getfield(L, table, key) == LUA_TNIL ? NULL : wh_lua_node(L, -1, graph);
  lua_pop(L, 1);
  return node;
}

int wh_lua_added(lua_State *L, wh_status status, wh_node *const *node, const wh_error *error) {
  wh_lua_check(L, status, error);
  lua_pushinteger(L, (*node)->index);
  return 1;
}

double *wh_lua_values(lua_State *L, int index, int size) {
  wh_dense *array = wh_lua_object(L, index, &wh_array_type);
  if (wh_dense_size(array) != (size_t)size)
    wh_lua_fail(L, "expected %d values, got %zu", size, wh_dense_size(array));
  return array->value;
}

wh_dense *wh_lua_push_array(lua_State *L, int rows, int columns, const double *values) {
  wh_dense *array = wh_lua_new_array(L, rows, columns);
  if (values) memcpy(array->value, values, wh_dense_size(array) * sizeof(double));
  return array;
}

static int new_graph(lua_State *L) {
  wh_error error;
  return wh_lua_made(L, wh_graph_new(wh_lua_new(L, &wh_graph_type), &error), &error);
}

/* Tells the collector what the graph has grown to. */
static int account(lua_State *L) {
  the_graph(L);
  lua_settop(L, 1);
  return wh_lua_made(L, WH_OK, NULL);
}

static int vector(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  double number = lua_tonumber(L, 2);
  const wh_dense *values =
      lua_isnumber(L, 2) ? &(wh_dense){1, 1, &number} : wh_lua_object(L, 2, &wh_array_type);
  return wh_lua_added(
      L,
      wh_graph_vector(the_graph(L), values->rows * values->columns, values->value, &node, &error),
      &node, &error);
}

static int matrix(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(
      L, wh_graph_matrix(the_graph(L), wh_lua_object(L, 2, &wh_sparse_type), &node, &error), &node,
      &error);
}

static int parameter(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, wh_graph_parameter(the_graph(L), luaL_checknumber(L, 2), &node, &error),
                      &node, &error);
}

/* Takes no inputs, and the size. */
static int overwritten(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, wh_graph_input(the_graph(L), wh_lua_int(L, 3, 1, INT_MAX), &node, &error),
                      &node, &error);
}

/* Operations take the list of their inputs, then what else they need. */
static wh_node *input(lua_State *L, int position) {
  luaL_checktype(L, 2, LUA_TTABLE);
  lua_geti(L, 2, position);
  wh_node *node = wh_lua_node(L, -1, the_graph(L));
  lua_pop(L, 1);
  return node;
}

static wh_node **all_inputs(lua_State *L, int *count) {
  *count = (int)luaL_len(L, 2);
  wh_node **nodes = wh_lua_scratch(L, (size_t)*count * sizeof(wh_node *));
  for (int i = 0; i < *count; i++) nodes[i] = input(L, i + 1);
  return nodes;
}

static int unary(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(
      L, wh_graph_unary(the_graph(L), luaL_checkstring(L, 3), input(L, 1), &node, &error), &node,
      &error);
}

static int binary(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L,
                      wh_graph_binary(the_graph(L), luaL_checkstring(L, 3), input(L, 1),
                                      input(L, 2), &node, &error),
                      &node, &error);
}

static int pair(lua_State *L,
                wh_status (*add)(wh_graph *, wh_node *, wh_node *, wh_node **, wh_error *)) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, add(the_graph(L), input(L, 1), input(L, 2), &node, &error), &node, &error);
}

static int scale(lua_State *L) {
  return pair(L, wh_graph_scale);
}

static int apply(lua_State *L) {
  return pair(L, wh_graph_apply);
}

static int product(lua_State *L) {
  return pair(L, wh_graph_product);
}

/* Takes { share, unit }. */
static int chebyshev(lua_State *L) {
  luaL_checktype(L, 3, LUA_TTABLE);
  lua_getfield(L, 3, "share");
  lua_getfield(L, 3, "unit");
  wh_series_cut cut = {luaL_checknumber(L, -2), luaL_checknumber(L, -1)};
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, wh_graph_chebyshev(the_graph(L), input(L, 1), cut, &node, &error), &node,
                      &error);
}

/* Takes the top of the spectrum. */
static int series(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L,
                      wh_graph_series(the_graph(L), input(L, 1), input(L, 2),
                                      luaL_checknumber(L, 3), &node, &error),
                      &node, &error);
}

static int int_field(lua_State *L, int index, const char *key) {
  int value = lua_getfield(L, index, key) == LUA_TNIL ? 0 : wh_lua_int(L, -1, 0, INT_MAX);
  lua_pop(L, 1);
  return value;
}

/* The layout is { rows, columns, { row, column, transposed }, ... }, with offsets from zero. */
static int blocks(lua_State *L) {
  luaL_checktype(L, 3, LUA_TTABLE);
  int count = (int)luaL_len(L, 2);
  wh_block *list = wh_lua_scratch(L, (size_t)count * sizeof *list);
  for (int i = 0; i < count; i++) {
    lua_geti(L, 3, i + 1);
    list[i] =
        (wh_block){input(L, i + 1), int_field(L, -1, "row"), int_field(L, -1, "column"), false};
    lua_getfield(L, -1, "transposed");
    list[i].transposed = lua_toboolean(L, -1);
    lua_pop(L, 2);
  }
  wh_error error;
  wh_node *node = NULL;
  int rows = int_field(L, 3, "rows"), columns = int_field(L, 3, "columns");
  return wh_lua_added(L, wh_graph_blocks(the_graph(L), rows, columns, count, list, &node, &error),
                      &node, &error);
}

static int join(lua_State *L) {
  wh_error error;
  int count = 0;
  wh_node *node = NULL, **vectors = all_inputs(L, &count);
  return wh_lua_added(L, wh_graph_join(the_graph(L), count, vectors, &node, &error), &node, &error);
}

static int diagonal_of(lua_State *L) {
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(L, wh_graph_diagonal_of(the_graph(L), input(L, 1), &node, &error), &node,
                      &error);
}

static int determinant(lua_State *L, wh_status (*add)(wh_graph *, wh_node *, const wh_dense *,
                                                      wh_node **, wh_error *)) {
  wh_error error;
  wh_node *node = NULL;
  const wh_dense *places = wh_lua_optional(L, 3, &wh_array_type);
  return wh_lua_added(L, add(the_graph(L), input(L, 1), places, &node, &error), &node, &error);
}

static int logdet(lua_State *L) {
  return determinant(L, wh_graph_logdet);
}

static int lu_logdet(lua_State *L) {
  return determinant(L, wh_graph_lu_logdet);
}

/* The inputs are the matrix and the weights, and the detail is { places, pins }. */
static int constrained_logdet(lua_State *L) {
  lua_getfield(L, 3, "places");
  lua_getfield(L, 3, "pins");
  const wh_dense *places = wh_lua_optional(L, -2, &wh_array_type), *given = wh_lua_array(L, -1);
  wh_constraints constraints = {input(L, 2), NULL};
  if (!constraints.weights->pattern || constraints.weights->pattern->columns != given->rows)
    wh_lua_fail(L, "each constraint needs a pin");
  int *pins = wh_lua_scratch(L, (size_t)given->rows * sizeof *pins);
  for (int j = 0; j < given->rows; j++) pins[j] = (int)given->value[j] - 1;
  constraints.pins = pins;
  wh_error error;
  wh_node *node = NULL;
  return wh_lua_added(
      L, wh_graph_constrained_logdet(the_graph(L), input(L, 1), places, constraints, &node, &error),
      &node, &error);
}

/* The inputs are the matrix and its blocks' log-determinants, and the detail is the order. */
static int triangular_logdet(lua_State *L) {
  int count = 0;
  wh_node *node = NULL, **inputs = all_inputs(L, &count);
  luaL_argcheck(L, count > 1 && inputs[0]->pattern, 2, "not a matrix and its factors");
  int size = inputs[0]->pattern->rows, *order = wh_lua_scratch(L, (size_t)size * sizeof *order);
  const double *given = wh_lua_values(L, 3, size);
  for (int j = 0; j < size; j++) order[j] = (int)given[j] - 1;
  wh_error error;
  return wh_lua_added(L,
                      wh_graph_triangular_logdet(the_graph(L), count, inputs, order, &node, &error),
                      &node, &error);
}

/* The inputs are the factor, the right side and any matrix on the left. The detail transposes. */
static int solve(lua_State *L) {
  wh_error error;
  wh_node *node = NULL, *left = luaL_len(L, 2) > 2 ? input(L, 3) : NULL;
  return wh_lua_added(L,
                      wh_graph_solve(the_graph(L), input(L, 1), lua_toboolean(L, 3), input(L, 2),
                                     left, &node, &error),
                      &node, &error);
}

/* An array or a sparse matrix. */
static int value(lua_State *L) {
  wh_error error;
  wh_node *node = wh_lua_node(L, 2, the_graph(L));
  wh_lua_check(L, wh_graph_evaluate(the_graph(L), 1, &node, &error), &error);
  if (!node->pattern) {
    wh_lua_push_array(L, node->size, 1, node->value);
    return 1;
  }
  wh_sparse view = wh_node_matrix(node, node->value);
  return wh_lua_made(L, wh_sparse_copy(&view, wh_lua_new(L, &wh_sparse_type), &error), &error);
}

/* The derivatives of a vector: a row for each parameter, and a column for each entry. */
static int slopes(lua_State *L) {
  wh_error error;
  wh_graph *graph = the_graph(L);
  wh_node *node = wh_lua_node(L, 2, graph);
  wh_dense *result = wh_lua_push_array(L, wh_graph_parameter_count(graph), node->size, NULL);
  for (int k = 0; k < result->rows; k++) {
    wh_lua_check(L, wh_graph_tangent(graph, k, 1, &node, &error), &error);
    for (int e = 0; node->moving && e < node->size; e++)
      wh_dense_column(result, e)[k] = node->change[e];
  }
  return 1;
}

/* v' A^-1 v for each column v of a sparse matrix, from the node of log|A|. */
static int inverse_forms(lua_State *L) {
  wh_error error;
  wh_node *node = wh_lua_node(L, 2, the_graph(L));
  const wh_sparse *vectors = wh_lua_object(L, 3, &wh_sparse_type);
  const wh_factor_verbs *factor = wh_node_factor(node);
  if (!factor || !factor->forms || node->inputs[0]->pattern->rows != vectors->rows)
    wh_lua_fail(L, "the vectors do not fit the factor");
  double *forms = wh_lua_push_array(L, vectors->columns, 1, NULL)->value;
  wh_lua_check(L, wh_graph_evaluate(the_graph(L), 1, &node, &error), &error);
  wh_lua_check(L, factor->forms(node, vectors, forms, &error), &error);
  return 1;
}

static const luaL_Reg functions[] = {{"new", new_graph},
                                     {"account", account},
                                     {"vector", vector},
                                     {"matrix", matrix},
                                     {"parameter", parameter},
                                     {"unary", unary},
                                     {"binary", binary},
                                     {"scale", scale},
                                     {"apply", apply},
                                     {"product", product},
                                     {"chebyshev", chebyshev},
                                     {"series", series},
                                     {"blocks", blocks},
                                     {"join", join},
                                     {"diagonal_of", diagonal_of},
                                     {"input", overwritten},
                                     {"logdet", logdet},
                                     {"lu_logdet", lu_logdet},
                                     {"constrained_logdet", constrained_logdet},
                                     {"triangular_logdet", triangular_logdet},
                                     {"solve", solve},
                                     {"value", value},
                                     {"slopes", slopes},
                                     {"inverse_forms", inverse_forms},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("graph", functions)
