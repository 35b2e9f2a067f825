/* An objective plus a penalty, such as minus the log of a prior. */
#pragma once

#include "inference/search/objective.h"

typedef struct {
  wh_objective base; /* it must leave the parameters where they are */
  void *context;
  /* Where it has no value it fails with WH_NOT_POSITIVE_DEFINITE. */
  wh_status (*penalty)(void *context, const double *parameters, double *value, double *gradient,
                       double *information, wh_error *error);
  double *gradient, *information; /* room for the penalty's */
} wh_penalised;

wh_objective wh_penalised_objective(wh_penalised *penalised);
