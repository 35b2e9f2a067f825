/* A run of observations that share a family, seen a whole column at a time. */
#pragma once

#include "inference/family/family.h"
#include "process/graph.h"

typedef struct wh_response wh_response;

/* `eta` and the results have an entry for each of the response's own observations. */
typedef struct {
  /* The terms may leave out what `constant` gives. */
  wh_status (*terms)(const wh_response *response, const double *eta, const double *parameters,
                     wh_terms *terms, wh_error *error);
  /* The sum of that rest over the observations. */
  wh_status (*constant)(const wh_response *response, const double *parameters, double *constant,
                        wh_error *error);
  /* The derivatives of the whole log density: changes[j * count + i] for parameter j. */
  wh_status (*changes)(const wh_response *response, const double *eta, const double *parameters,
                       wh_terms *changes, wh_error *error);
} wh_response_verbs;

/* It borrows everything. */
struct wh_response {
  const wh_response_verbs *verbs;
  const void *context; /* the family, for wh_family_verbs */
  int count;
  const double *y, *extra;
  wh_node *parameters; /* NULL if there are none */
  /* NULL, or about how each eta must move with the first parameter to keep its fit. */
  const double *drift;
  bool has_units; /* eta is on the scale of y, so no step is long in itself */
};

extern const wh_response_verbs wh_family_verbs;
