/* The exact engine for a covariance function: a dense Cholesky factor for each replicate. */
#pragma once

#include "engine/kernel/kernel_model.h"

wh_status wh_kernel_engine(const wh_kernel_model *model, wh_engine **engine, wh_error *error);

/* For such an engine, once prepared: a new matrix of V^-1 y, then the diagonal of V^-1. */
wh_status wh_kernel_engine_precision(wh_engine *engine, const wh_dense *y, wh_dense **result,
                                     wh_error *error);
