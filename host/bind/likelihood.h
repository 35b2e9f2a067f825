/* Likelihoods, Gaussian or by Laplace's approximation, as other bindings take them. */
#pragma once

#include "bind/support.h"
#include "inference/likelihood/laplace.h"

extern const wh_lua_type wh_gaussian_type, wh_laplace_type;

/* The Gaussian from which either kind predicts, and either kind's objective. */
wh_gaussian *wh_lua_conditional(lua_State *L, int index);
wh_objective wh_lua_objective(lua_State *L, int index);
