/* Predictions at all the nodes of a Bayesian fit, from one visit to each. */
#include "inference/prediction/snapshots.h"

#include "bind/array.h"
#include "bind/graph.h"
#include "bind/likelihood.h"

/* (projector) gives its pairs, or nothing. */
static int pairs(lua_State *L) {
  const wh_sparse *projector = wh_lua_object(L, 1, &wh_sparse_type);
  wh_sparse **made = wh_lua_new(L, &wh_sparse_type);
  wh_error error;
  wh_lua_check(L, wh_snapshot_pairs(projector, made, &error), &error);
  return *made ? wh_lua_made(L, WH_OK, &error) : 0;
}

/* (pairs, terms) gives the columns of the table, and the number of pairs. */
static int size(lua_State *L) {
  const wh_sparse *kept = wh_lua_object(L, 1, &wh_sparse_type);
  lua_pushinteger(L, (lua_Integer)wh_snapshot_size(kept, wh_lua_int(L, 2, 0, INT_MAX)));
  lua_pushinteger(L, wh_sparse_entries(kept));
  return 2;
}

/* The first three arguments: pairs, terms and table. */
static wh_snapshots the_snapshots(lua_State *L) {
  wh_snapshots s = {wh_lua_object(L, 1, &wh_sparse_type), wh_lua_int(L, 2, 0, INT_MAX),
                    wh_lua_array(L, 3)};
  if (s.table->columns != wh_snapshot_size(s.pairs, s.terms))
    wh_lua_fail(L, "this table does not fit the pairs");
  return s;
}

/* (likelihood) gives the mode of the unknowns, and of the coefficients. */
static int mode(lua_State *L) {
  const wh_gaussian *g = wh_lua_conditional(L, 1);
  wh_lua_push_array(L, g->engine->unknowns, 1, wh_dense_column(&g->solution->latent, g->terms));
  wh_lua_push_array(L, g->terms, 1, g->coefficients);
  return 2;
}

/* (pairs, terms, table, row, likelihood, means) fills that row in place. */
static int take(lua_State *L) {
  wh_snapshots s = the_snapshots(L);
  int row = wh_lua_int(L, 4, 1, s.table->rows) - 1;
  const double *means = wh_lua_values(L, 6, s.pairs->rows + s.terms);
  wh_error error;
  wh_lua_check(L, wh_snapshot_take(&s, row, wh_lua_conditional(L, 5), means, &error), &error);
  return 0;
}

/* (pairs, terms, table, design, projector, offset) gives { { mean, variance }, ... }. */
static int predict(lua_State *L) {
  wh_snapshots s = the_snapshots(L);
  wh_targets targets = {wh_lua_array(L, 4), wh_lua_object(L, 5, &wh_sparse_type)};
  int count = s.table->rows, rows = targets.projector->rows;
  const double *offset = wh_lua_values(L, 6, rows);
  double **columns = wh_lua_scratch(L, 2 * (size_t)count * sizeof *columns);
  lua_createtable(L, count, 0);
  for (int k = 0; k < count; k++) {
    lua_createtable(L, 0, 4);
    columns[k] = wh_lua_new_array(L, rows, 1)->value;
    lua_setfield(L, -2, "mean");
    columns[count + k] = wh_lua_new_array(L, rows, 1)->value;
    lua_setfield(L, -2, "variance");
    lua_seti(L, -2, k + 1);
  }
  wh_error error;
  wh_lua_check(L, wh_snapshots_predict(&s, targets, offset, columns, columns + count, &error),
               &error);
  return 1;
}

static const luaL_Reg functions[] = {{"pairs", pairs}, {"size", size},       {"mode", mode},
                                     {"take", take},   {"predict", predict}, {NULL, NULL}};
WH_LUA_LIBRARY("snapshots", functions)
