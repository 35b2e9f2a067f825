/* A Markov chain for the parameters and, unless the likelihood is Gaussian, the field and the
 * coefficients.
 *
 * Those two are the mean of a Gaussian approximation plus its root times white noise. The chain
 * moves that noise, so a new value of the parameters carries the field along, and the noise's own
 * posterior is nearly a standard normal. The approximation decides how well the chain mixes, and
 * not what it converges to. */
#pragma once

#include "inference/likelihood/laplace.h"

/* The sites, as a function of the parameters' standardised coordinates t. At `mean`, an
 * observation's site has the curvature `curvature` g and the slope (`slope` + `slope_rates` t) g,
 * where g = exp(`growth_rates` t). */
typedef struct {
  const double *mean, *slope, *curvature;
  const wh_dense *slope_rates, *growth_rates;
} wh_guide;

typedef struct wh_chain wh_chain;

/* It borrows everything. `laplace` is NULL if the objective is exact; it must be restricted. */
wh_status wh_chain_new(wh_objective objective, wh_laplace *laplace, wh_guide guide,
                       wh_chain **chain, wh_error *error);
void wh_chain_free(wh_chain *chain);
WH_DEFINE_OWNED(wh_chain)
size_t wh_chain_bytes(const wh_chain *chain);
int wh_chain_parameter_count(const wh_chain *chain);

/* Moves to new parameters if the log density rises by more than `threshold`, and gives that rise.
 * It is NaN where the model cannot be computed, and infinite on the first move. */
wh_status wh_chain_propose(wh_chain *chain, const double *parameters, const double *coordinates,
                           double threshold, double *rise, wh_error *error);

/* One Hamiltonian move of the noise, which is exact for a standard normal (Shahbaba, Lan, Johnson
 * and Neal, "Split Hamiltonian Monte Carlo"). Gives its chance of acceptance. */
wh_status wh_chain_flow(wh_chain *chain, double step, int steps, wh_random random, double *chance,
                        wh_error *error);

/* The present draw, and the log density of the data there. */
wh_status wh_chain_draw(wh_chain *chain, double *unknowns, double *coefficients, double *loglik,
                        wh_error *error);
