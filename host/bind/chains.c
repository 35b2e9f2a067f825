/* Markov chains, which move side by side on the threads. Each borrows a likelihood of its own and
 * its guide's arrays, which Lua keeps alive. */
#include <limits.h>

#include "base/progress.h"
#include "base/threads.h"
#include "bind/array.h"
#include "bind/graph.h"
#include "bind/likelihood.h"
#include "inference/sampling/chain.h"
#include "inference/sampling/mixing.h"

static void free_chain(void *chain) {
  wh_chain_free(chain);
}

static size_t chain_bytes(const void *chain) {
  return wh_chain_bytes(chain);
}

static const wh_lua_type chain_type = {"chain", free_chain, chain_bytes};

static const wh_dense *shaped_at(lua_State *L, int index, int rows, int columns) {
  const wh_dense *matrix = wh_lua_array(L, index);
  luaL_argcheck(L, wh_dense_size(matrix) == (size_t)rows * (size_t)columns, index, "wrong size");
  luaL_argcheck(L, matrix->rows == rows || wh_dense_size(matrix) == 0, index, "wrong shape");
  return matrix;
}

/* Takes the likelihood and, unless that is Gaussian, the members of a wh_guide. */
static int new_chain(lua_State *L) {
  wh_objective objective = wh_lua_objective(L, 1);
  wh_laplace *l = wh_lua_is(L, 1, &wh_laplace_type) ? objective.context : NULL;
  wh_guide guide = {0};
  if (l) {
    int m = l->engine->observations;
    guide = (wh_guide){wh_lua_values(L, 2, m), wh_lua_values(L, 3, m), wh_lua_values(L, 4, m),
                       shaped_at(L, 5, m, objective.count), shaped_at(L, 6, m, objective.count)};
  }
  wh_error error;
  return wh_lua_made(L, wh_chain_new(objective, l, guide, wh_lua_new(L, &chain_type), &error),
                     &error);
}

/* What the chains are asked to do at once, with a column or an entry for each. */
typedef struct move move;
struct move {
  wh_status (*make)(wh_chain *chain, int k, const move *m, wh_error *error);
  const wh_dense *parameters, *coordinates;
  const double *numbers; /* thresholds, or steps */
  double time;
  wh_random random;
  double *results;
};

typedef struct {
  wh_chain *chain;
  wh_status status;
  wh_error error;
} member;

/* The first argument lists the chains, and the second says whether threads may share them. */
static int move_all(lua_State *L, move m) {
  int count = (int)luaL_len(L, 1);
  member *all = wh_lua_scratch(L, (size_t)count * sizeof *all);
  for (int k = 0; k < count; k++) {
    lua_geti(L, 1, k + 1);
    all[k].chain = wh_lua_object(L, -1, &chain_type);
    lua_pop(L, 1);
    if (m.parameters && m.parameters->rows != wh_chain_parameter_count(all[k].chain))
      wh_lua_fail(L, "these parameters do not fit the chain");
  }
  m.results = wh_lua_new_array(L, count, 1)->value;
  int threads = wh_threads(), workers = lua_toboolean(L, 2) && count > 1 ? threads : 1;
  if (workers > 1) wh_set_threads(1);
#pragma omp parallel for schedule(dynamic) num_threads(workers) if (workers > 1)
  for (int k = 0; k < count; k++) all[k].status = m.make(all[k].chain, k, &m, &all[k].error);
  if (workers > 1) wh_set_threads(threads);
  for (int k = 0; k < count; k++)
    if (all[k].status != WH_OK) wh_lua_check(L, all[k].status, &all[k].error);
  return 1;
}

static wh_status propose_one(wh_chain *chain, int k, const move *m, wh_error *error) {
  return wh_chain_propose(chain, wh_dense_column(m->parameters, k),
                          wh_dense_column(m->coordinates, k), m->numbers[k], &m->results[k], error);
}

/* Then takes the parameters, their coordinates and the thresholds. Gives the rises. */
static int propose(lua_State *L) {
  int count = (int)luaL_len(L, 1), size = wh_lua_array(L, 3)->rows;
  return move_all(L, (move){propose_one, shaped_at(L, 3, size, count), shaped_at(L, 4, size, count),
                            .numbers = wh_lua_values(L, 5, count)});
}

static wh_status flow_one(wh_chain *chain, int k, const move *m, wh_error *error) {
  int steps = (int)fmin(ceil(m->time / m->numbers[k]), INT_MAX);
  return wh_chain_flow(chain, m->numbers[k], steps, (wh_random){m->random.seed, (uint64_t)k},
                       &m->results[k], error);
}

/* Then takes the steps, the least time to flow for, and a seed. Gives the chances of acceptance. */
static int flow(lua_State *L) {
  return move_all(L, (move){flow_one, .numbers = wh_lua_values(L, 3, (int)luaL_len(L, 1)),
                            .time = luaL_checknumber(L, 4),
                            .random = {(uint64_t)luaL_checkinteger(L, 5), 0}});
}

/* Takes a chain and its likelihood. Gives the unknowns, the coefficients and the log density of the
 * data. */
static int draw(lua_State *L) {
  const wh_gaussian *g = wh_lua_conditional(L, 2);
  double *unknowns = wh_lua_new_array(L, g->engine->unknowns, 1)->value;
  double *coefficients = wh_lua_new_array(L, g->terms, 1)->value, loglik = 0;
  wh_error error;
  wh_status status =
      wh_chain_draw(wh_lua_object(L, 1, &chain_type), unknowns, coefficients, &loglik, &error);
  if (status != WH_OK) wh_lua_check(L, status, &error);
  lua_pushnumber(L, loglik);
  return 3;
}

/* Takes a line to show, or nil when the work is over. While there is one, the chains' threads show
 * nothing of their own. */
static int progress(lua_State *L) {
  wh_progress_hold(luaL_optstring(L, 1, NULL));
  return 0;
}

/* Takes a column of draws for each chain. Gives R-hat and the effective size. */
static int mixing(lua_State *L) {
  wh_mixing found = {0};
  wh_error error;
  wh_lua_check(L, wh_measure_mixing(wh_lua_array(L, 1), &found, &error), &error);
  lua_pushnumber(L, found.rhat);
  lua_pushnumber(L, found.effective_size);
  return 2;
}

static const luaL_Reg functions[] = {
    {"new", new_chain}, {"propose", propose},   {"flow", flow}, {"draw", draw},
    {"mixing", mixing}, {"progress", progress}, {NULL, NULL}};
WH_LUA_LIBRARY("chains", functions)
