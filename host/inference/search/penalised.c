#include "inference/search/penalised.h"

#include <stddef.h>

static wh_status value(void *context, double *parameters, double *result, wh_error *error) {
  wh_penalised *p = context;
  double penalty = 0;
  WH_TRY(p->penalty(p->context, parameters, &penalty, p->gradient, p->information, error));
  WH_TRY(p->base.value(p->base.context, parameters, result, error));
  *result += penalty;
  return WH_OK;
}

static wh_status gradient(void *context, double *result, wh_error *error) {
  const wh_penalised *p = context;
  WH_TRY(p->base.gradient(p->base.context, result, error));
  for (int k = 0; k < p->base.count; k++) result[k] += p->gradient[k];
  return WH_OK;
}

static wh_status information(void *context, double *result, wh_error *error) {
  const wh_penalised *p = context;
  size_t n = (size_t)p->base.count;
  WH_TRY(p->base.information(p->base.context, result, error));
  for (size_t k = 0; k < n * n; k++) result[k] += p->information[k];
  return WH_OK;
}

wh_objective wh_penalised_objective(wh_penalised *penalised) {
  return (wh_objective){penalised->base.count, penalised, value, gradient, information};
}
