/* A run of observations that share a family, seen a whole column at a time. */
#pragma once

#include "base/status.h"
#include "inference/family/density.h"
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
  /* The derivatives of the terms, and of that rest too if `whole`: changes[j * count + i] for
   * parameter j. */
  wh_status (*changes)(const wh_response *response, const double *eta, const double *parameters,
                       bool whole, wh_terms *changes, wh_error *error);
  /* NULL unless the observations come in threes, as poisson_link.h has them. Gives the slope in
   * each eta of the sum of `variances` times the second derivatives. */
  wh_status (*contract)(const wh_response *response, const double *eta, const double *variances,
                        double *slopes, wh_error *error);
} wh_response_verbs;

/* It borrows everything. */
struct wh_response {
  const wh_response_verbs *verbs;
  const void *context; /* the density, for wh_family_verbs */
  int count;
  const double *y, *extra;
  const double *upper;   /* NULL, or as wh_reading has it */
  const double *weights; /* NULL, or what multiplies each log density */
  wh_node *parameters;   /* NULL if there are none */
  int parameter_count;
  int parameter_rows; /* as wh_parameter_table has them */
  /* NULL, or about how each eta must move with the first parameter to keep its fit. */
  const double *drift;
  bool has_units; /* eta is on the scale of y, so no step is long in itself */
  /* NULL, or for each observation the slope of a line in eta that joins its log density wherever
   * the coefficients are integrated out. It keeps their posterior proper under separation. */
  const double *tilt;
  /* NULL, or the only rows whose terms and changes are wanted. */
  const int *wanted;
  int wanted_count;
};

static inline int wh_wanted_count(const wh_response *response) {
  return response->wanted ? response->wanted_count : response->count;
}

static inline int wh_wanted_row(const wh_response *response, int k) {
  return response->wanted ? response->wanted[k] : k;
}

static inline const double *wh_response_parameters(const wh_response *response) {
  return response->parameters ? response->parameters->value : NULL;
}

/* The terms at the response's present parameters, with its tilt if `tilted`. */
wh_status wh_response_terms(const wh_response *response, const double *eta, bool tilted,
                            wh_terms *terms, wh_error *error);

/* The verb `changes`, with the weights. */
wh_status wh_response_changes(const wh_response *response, const double *eta,
                              const double *parameters, bool whole, wh_terms *changes,
                              wh_error *error);

extern const wh_response_verbs wh_family_verbs;
