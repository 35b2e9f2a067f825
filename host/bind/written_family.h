/* A response whose log density is written in Lua. */
#pragma once

#include "bind/support.h"
#include "inference/family/response.h"

/* Gives `response` the verbs that call the `family` of the table at `index`, which must outlive it.
 * That is a function(eta, parameters, j), giving the columns of wh_terms: of the log density, or of
 * its derivative in parameter j. */
void wh_lua_written_family(lua_State *L, int index, wh_response *response);
