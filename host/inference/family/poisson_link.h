/* The amounts of a Poisson-link hurdle (Thorson, "Three problems with the conventional delta-model
 * for biomass sampling data, and a computationally efficient alternative").
 *
 * With exp(u) groups, each of the mean amount exp(v), there is any with the chance
 * p = 1 - exp(-exp(u)). The amount then has the predictor t = v + h(u), where h = u - log p.
 *
 * A row so has two predictors, and a 2 x 2 block of W. Every such block is the sum of three
 * squares, of u, v and u + v, with weights of either sign. The response has a run of observations
 * for each, so W stays diagonal for the engines. */
#pragma once

#include "inference/family/response.h"

/* It borrows `amounts`, which takes t. */
wh_response wh_poisson_link(const wh_response *amounts);
