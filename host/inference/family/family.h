/* Distributions of a response, given its linear predictor eta. */
#pragma once

#include <gsl/gsl_rng.h>
#include <stdbool.h>

#include "inference/family/jet.h"

/* Of any density, and of a family that has `terms`. */
enum { WH_MOST_FAMILY_PARAMETERS = 32, WH_MOST_WRITTEN_OUT = 2 };

/* `extra` is the trials, the event (1) or censoring (0), or what else the family names. */
typedef struct {
  double y, extra;
} wh_datum;

/* Where a function of jets is evaluated. */
typedef struct {
  double y, extra;
  wh_jet eta;
  const wh_jet *parameters;
} wh_point;

typedef struct {
  double mean, variance;
} wh_spread;

/* A time is positive, and right-censored where `extra` is zero. An amount may be exactly zero. A
 * share lies strictly between 0 and 1, and a grade is a whole number of either sign. */
typedef enum { WH_COUNTS, WH_REALS, WH_TIMES, WH_AMOUNTS, WH_SHARES, WH_GRADES } wh_support;

/* A family has `log_density`, or else `terms` and `constant`, which are quicker. Every function but
 * `draw` is pure, and may run on any thread. */
typedef struct {
  const char *name;
  int parameter_count; /* the least, if it takes any number */
  /* The part that depends on eta. `changes` is NULL, or gets that part's derivatives in each
   * parameter, of which `third` is not read. */
  wh_terms (*terms)(wh_datum datum, double eta, const double *parameters, wh_terms *changes);
  /* The rest of the log density. `slopes` is NULL, or zeros that get its derivative in each
   * parameter. */
  double (*constant)(wh_datum datum, const double *parameters, double *slopes);
  wh_support support;
  /* P(Y <= y), for y in the support. These three take no account of censoring. */
  double (*cumulative)(wh_datum datum, double eta, const double *parameters);
  wh_spread (*spread)(double extra, double eta, const double *parameters);
  double (*draw)(double extra, double eta, const double *parameters, const gsl_rng *source);
  /* log P(Y > y) if `above`, or else log P(Y <= y), for y in the support. */
  wh_jet (*tail)(const wh_point *point, bool above);
  wh_jet (*log_density)(const wh_point *point);
} wh_family;

typedef struct wh_family_entry {
  const wh_family *family;
  struct wh_family_entry *next;
} wh_family_entry;
void wh_family_register(wh_family_entry *entry);

/* Makes a family known by its name. */
#define WH_FAMILY(variable)                                                                        \
  __attribute__((constructor)) static void register_##variable(void) {                             \
    static wh_family_entry entry = {&(variable), NULL};                                            \
    wh_family_register(&entry);                                                                    \
  }

/* NULL for an unknown name. */
const wh_family *wh_family_named(const char *name);

/* -1 or 1 if the family has no mass at or below y, or none above it, whatever its parameters. */
int wh_family_side(const wh_family *family, double y);
