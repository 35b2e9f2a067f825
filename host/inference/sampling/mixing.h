/* How well some Markov chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Bürkner,
 * "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
 * MCMC". */
#pragma once

#include "linalg/dense.h"

typedef struct {
  double rhat;           /* the larger of that of the ranks and that of the folded ranks */
  double effective_size; /* of the ranks */
} wh_mixing;

/* `draws` has a column for each chain, and four rows or more. Draws that never change have an
 * infinite R-hat. */
wh_status wh_measure_mixing(const wh_dense *draws, wh_mixing *mixing, wh_error *error);
