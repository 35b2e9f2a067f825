/* A family as a model uses it: under any link, and with its zeros cut off or inflated. */
#pragma once

#include "base/random.h"
#include "inference/family/family.h"
#include "linalg/dense.h"

typedef enum { WH_IDENTITY, WH_LOG, WH_LOGIT, WH_PROBIT, WH_CLOGLOG, WH_INVERSE, WH_SQRT } wh_link;

typedef struct {
  const wh_family *family;
  wh_link link, natural; /* the model's, and the one that the family is written in */
  bool truncated;        /* zero is never seen */
  bool inflated;         /* the last parameter is the chance of a further zero */
  int parameter_count;
} wh_density;

/* The response lies from `datum.y` to `upper`, which are equal unless it is censored. */
typedef struct {
  wh_datum datum;
  double upper;
} wh_reading;

/* The log of the inverse link, for a link of a probability. With `absent`, of its complement. */
wh_jet wh_log_chance(wh_link link, wh_jet eta, bool absent);

/* What the family takes for eta. */
wh_jet wh_natural_predictor(const wh_density *density, wh_jet eta);

/* As the family's own functions of these names. Outside the link's domain, the terms are NaN. */
wh_terms wh_density_terms(const wh_density *density, wh_reading reading, double eta,
                          const double *parameters, wh_terms *changes);
double wh_density_constant(const wh_density *density, wh_reading reading, const double *parameters,
                           double *slopes);

/* The rest move an eta outside the link's domain to its edge. */

wh_spread wh_density_spread(const wh_density *density, double extra, double eta,
                            const double *parameters);

/* P(Y < y) and P(Y <= upper), for any y. A censored time gives P(Y <= y) and 1. */
void wh_density_bracket(const wh_density *density, wh_reading reading, double eta,
                        const double *parameters, double *below, double *through);

/* Parameters that rows share, or with `rows` above zero, a column of that many for each. */
typedef struct {
  const double *value;
  int rows;
} wh_parameter_table;

static inline size_t wh_parameter_place(int rows, int parameter, int row) {
  return rows > 0 ? (size_t)parameter * (size_t)rows + (size_t)(row % rows) : (size_t)parameter;
}

/* Those of one row, which may be gathered in `room`. */
static inline const double *wh_parameters_at(const wh_density *density, wh_parameter_table table,
                                             int row, double room[WH_MOST_FAMILY_PARAMETERS]) {
  if (table.rows == 0) return table.value;
  for (int j = 0; j < density->parameter_count; j++)
    room[j] = table.value[wh_parameter_place(table.rows, j, row)];
  return room;
}

/* A draw for each entry of `eta`, whose columns share `extra`. The streams of a seed are
 * independent of one another, and of those in base/random.h. */
void wh_density_draws(const wh_density *density, const double *extra, const wh_dense *eta,
                      wh_parameter_table parameters, wh_random random, double *draws);
