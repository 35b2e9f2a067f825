/* Scores of predictions. */
#include "inference/prediction/score.h"

#include "bind/keys.h"
#include "bind/types.h"
#include "linalg/dense.h"

/* (truth, mean, sd or nil, level) gives a table of the scores. */
static int compute(lua_State *L) {
  const wh_dense *truth = wh_lua_object(L, 1, &wh_array_type);
  const wh_dense *mean = wh_lua_object(L, 2, &wh_array_type);
  const wh_dense *sd = wh_lua_optional(L, 3, &wh_array_type);
  size_t rows = (size_t)truth->rows;
  if (wh_dense_size(truth) != rows || wh_dense_size(mean) != rows ||
      (sd && wh_dense_size(sd) != rows))
    wh_lua_fail(L, "truth, mean and sd must be vectors of one length");
  wh_scores scores;
  wh_error error;
  wh_lua_check(L,
               wh_score(truth->rows, truth->value, mean->value, sd ? sd->value : NULL,
                        luaL_checknumber(L, 4), &scores, &error),
               &error);
  lua_newtable(L);
  lua_pushinteger(L, scores.count);
  lua_setfield(L, -2, "count");
  lua_pushinteger(L, scores.missing);
  lua_setfield(L, -2, "missing");
  wh_lua_set_number(L, "mae", scores.mae);
  wh_lua_set_number(L, "rmse", scores.rmse);
  if (!sd) return 1;
  wh_lua_set_number(L, "crps", scores.crps);
  wh_lua_set_number(L, "interval", scores.interval);
  wh_lua_set_number(L, "coverage", scores.coverage);
  return 1;
}

static const luaL_Reg functions[] = {{"compute", compute}, {NULL, NULL}};
WH_LUA_LIBRARY("score", functions)
