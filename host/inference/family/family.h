/* Distributions of a response, given its linear predictor eta. */
#pragma once

#include <gsl/gsl_rng.h>
#include <stdbool.h>

#include "base/random.h"
#include "base/status.h"
#include "linalg/dense.h"

enum { WH_MOST_FAMILY_PARAMETERS = 8 };

/* `extra` is the trials, the event (1) or censoring (0), or what else the family names. */
typedef struct {
  double y, extra;
} wh_datum;

/* A log density, and its first three derivatives in eta. */
typedef struct {
  double value, first, second, third;
} wh_terms;

typedef struct {
  double mean, variance;
} wh_spread;

/* A time is positive, and right-censored where `extra` is zero. An amount may be exactly zero. */
typedef enum { WH_COUNTS, WH_REALS, WH_TIMES, WH_AMOUNTS } wh_support;

/* Every function but `draw` is pure, and may run on any thread. */
typedef struct {
  const char *name;
  int parameter_count;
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

/* P(Y < y) and P(Y <= y), for any y. A censored time gives P(Y <= y) and 1. */
void wh_family_bracket(const wh_family *family, wh_datum datum, double eta,
                       const double *parameters, double *below, double *through);

/* A draw for each entry of `eta`, whose columns share `extra`. The streams of a seed are
 * independent of one another, and of those in base/random.h. */
void wh_family_draws(const wh_family *family, const double *extra, const wh_dense *eta,
                     const double *parameters, wh_random random, double *draws);
