/* What follows from any factor V = G G' of the data's covariance, dense or held by a filter. */
#pragma once

#include "engine/linear_model.h"

/* The first member of such an engine's own struct. */
typedef struct {
  wh_linear_engine linear;
  /* Y becomes G^-1 Y, or G'^-1 Y. */
  wh_status (*divide)(wh_engine *engine, bool transposed, wh_dense *y, wh_error *error);
  /* G^-1 Y in a new matrix, from the solution for Y. */
  wh_status (*whitened)(wh_engine *engine, const wh_solution *y, wh_dense **result,
                        wh_error *error);
} wh_covariance_form;

/* As in wh_engine_verbs. */
wh_status wh_covariance_solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                              wh_error *error);
wh_status wh_covariance_products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                                 double *result, wh_error *error);
wh_status wh_covariance_variances(wh_engine *engine, const wh_sparse *targets, double *result,
                                  wh_error *error);
wh_status wh_covariance_draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error);
