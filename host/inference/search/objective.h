/* A function to minimise, as optimisers see it. */
#pragma once

#include "base/status.h"

typedef struct {
  int count; /* of parameters */
  void *context;
  /* May move the parameters to a better place, and gives the value there. Where it has no
   * value it fails with WH_NOT_POSITIVE_DEFINITE. */
  wh_status (*value)(void *context, double *parameters, double *value, wh_error *error);
  /* These two hold at the last value. The information is a positive semidefinite stand-in for
   * the Hessian. */
  wh_status (*gradient)(void *context, double *gradient, wh_error *error);
  wh_status (*information)(void *context, double *information, wh_error *error);
} wh_objective;
