/* The standard normal distribution, from GSL. */
#include <gsl/gsl_cdf.h>
#include <math.h>

#include "bind/types.h"
#include "linalg/dense.h"

static int cdf(lua_State *L) {
  const wh_dense *z = wh_lua_object(L, 1, &wh_array_type);
  wh_dense **result = wh_lua_new(L, &wh_array_type);
  wh_error error;
  wh_lua_made(L, wh_dense_copy(z, result, &error), &error);
  for (size_t i = 0; i < wh_dense_size(z); i++)
    if (!isnan(z->value[i])) (*result)->value[i] = gsl_cdf_ugaussian_P(z->value[i]);
  return 1;
}

static int quantile(lua_State *L) {
  double p = luaL_checknumber(L, 1);
  if (!(p >= 0 && p <= 1)) wh_lua_fail(L, "a probability must be from 0 to 1, not %g", p);
  lua_pushnumber(L, gsl_cdf_ugaussian_Pinv(p));
  return 1;
}

static const luaL_Reg functions[] = {{"cdf", cdf}, {"quantile", quantile}, {NULL, NULL}};
WH_LUA_LIBRARY("normal", functions)
