/* The Hessian at a minimum, by differences of the exact gradient. */
#pragma once

#include <stdbool.h>

#include "inference/search/objective.h"

/* `matrix` holds the information, which sets the steps. Its first `count` rows and columns become
 * the Hessian's, unless that is not positive definite. The objective is left evaluated at
 * `parameters`. `rough`, if given, is 1 for each parameter in which the objective has kinks. */
wh_status wh_hessian(const wh_objective *objective, const double *parameters, int count,
                     const double *rough, double *matrix, bool *replaced, wh_error *error);
