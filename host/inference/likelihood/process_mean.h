/* What the processes' means add to the linear predictor: a node m of the graph, with J = dm. */
#pragma once

#include "inference/likelihood/gaussian.h"

/* Adds `weight` times J' V^-1 (y - X beta - m) to a gradient. */
wh_status wh_mean_gradient(const wh_gaussian *gaussian, double weight, double *gradient,
                           wh_error *error);
/* Adds `weight` times J' P J to the parameters' information, and J' V^-1 X T to `cross` unless that
 * is NULL. */
wh_status wh_mean_information(const wh_gaussian *gaussian, double weight, double *information,
                              double *cross, wh_error *error);
