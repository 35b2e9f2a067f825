/* An objective that is known by its gradient alone. Its values are the gradient's integral along
 * the search's path, by the trapezoid rule, so the two never disagree about a short step. */
#pragma once

#include "inference/search/newton.h"

/* As wh_newton, but the objective's own values are not read. */
wh_status wh_newton_by_gradient(const wh_objective *objective, const wh_search *search,
                                double *parameters, double *information, wh_search_result *result,
                                wh_error *error);
