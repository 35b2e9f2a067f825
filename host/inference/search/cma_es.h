/* The covariance matrix adaptation evolution strategy, with the settings of Hansen's "The CMA
 * Evolution Strategy: A Tutorial" and positive weights. */
#pragma once

#include <stdint.h>

#include "inference/search/newton.h"

/* Moves `parameters` to the best place it meets within the limits, at first drawing half a reach
 * around them. A run ends when the values agree to the tolerance. It then starts again with twice
 * the population, until a run gains nothing or the generations add up to `iterations`.
 * The objective is left evaluated anywhere. */
wh_status wh_cma_es(const wh_objective *objective, const wh_search *search, uint64_t seed,
                    double *parameters, wh_search_result *result, wh_error *error);
