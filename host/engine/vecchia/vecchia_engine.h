/* Vecchia's approximation: each observation is conditioned on a few earlier ones, so that
 * V^-1 = B' D^-1 B with a sparse triangular B. */
#pragma once

#include "engine/kernel/kernel_model.h"

/* Neighbours are chosen at the parameters of the first `prepare`. A target is kriged from twice as
 * many observations, and is drawn given those and `neighbours` earlier targets. */
wh_status wh_vecchia_engine(const wh_kernel_model *model, int neighbours, wh_engine **engine,
                            wh_error *error);

/* For such an engine, once prepared: a new matrix of V^-1 y, then the diagonal of V^-1. */
wh_status wh_vecchia_engine_precision(wh_engine *engine, const wh_dense *y, wh_dense **result,
                                      wh_error *error);
