#include "inference/search/integrated.h"

#include <string.h>

#include "base/memory.h"

typedef struct {
  double value, *place, *slope;
} point;

/* The search asks for a gradient only where it has moved to, and that point is the anchor. */
typedef struct {
  const wh_objective *inner;
  point anchor, trial;
  bool anchored;
} path;

static wh_status value(void *context, double *parameters, double *result, wh_error *error) {
  path *p = context;
  WH_TRY(p->inner->value(p->inner->context, parameters, result, error));
  WH_TRY(p->inner->gradient(p->inner->context, p->trial.slope, error));
  p->trial.value = p->anchor.value;
  for (int k = 0; k < p->inner->count; k++) {
    p->trial.place[k] = parameters[k];
    if (p->anchored)
      p->trial.value +=
          0.5 * (p->anchor.slope[k] + p->trial.slope[k]) * (parameters[k] - p->anchor.place[k]);
  }
  *result = p->trial.value;
  return WH_OK;
}

static wh_status gradient(void *context, double *result, wh_error *error) {
  (void)error;
  path *p = context;
  size_t bytes = (size_t)p->inner->count * sizeof(double);
  p->anchored = true;
  p->anchor.value = p->trial.value;
  memcpy(p->anchor.place, p->trial.place, bytes);
  memcpy(p->anchor.slope, p->trial.slope, bytes);
  memcpy(result, p->trial.slope, bytes);
  return WH_OK;
}

static wh_status inner_information(void *context, double *result, wh_error *error) {
  const path *p = context;
  return p->inner->information(p->inner->context, result, error);
}

wh_status wh_newton_by_gradient(const wh_objective *objective, const wh_search *search,
                                double *parameters, double *information, wh_search_result *result,
                                wh_error *error) {
  size_t n = (size_t)objective->count;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, 4 * n);
  path p = {objective, {0, room, room + n}, {0, room + 2 * n, room + 3 * n}, false};
  wh_objective integrated = {objective->count, &p, value, gradient, inner_information};
  return wh_newton(&integrated, search, parameters, information, result, error);
}
