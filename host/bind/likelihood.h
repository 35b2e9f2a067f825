/* Likelihoods, Gaussian or by Laplace's approximation, as other bindings take them. */
#pragma once

#include "bind/support.h"
#include "inference/likelihood/laplace.h"
#include "inference/search/newton.h"

extern const wh_lua_type wh_gaussian_type, wh_laplace_type;

/* The Gaussian from which either kind predicts, and either kind's objective. */
wh_gaussian *wh_lua_conditional(lua_State *L, int index);
wh_objective wh_lua_objective(lua_State *L, int index);

/* Describes the last evaluation in the table on top of the stack. */
void wh_lua_set_result(lua_State *L, const wh_gaussian *gaussian, const wh_search_result *result);
