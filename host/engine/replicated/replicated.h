/* The inside of the replicated form.
 *
 * With B = F F', Z' B^-1 Z = R R' and I + R' S R = L L', the columns of U = F^-1 Z R'^-1 are
 * orthonormal, and V = G G' with G = F (I + U (L - I) U'). S may be singular. */
#pragma once

#include "engine/covariance/covariance_form.h"
#include "engine/replicated/replicated_engine.h"

typedef struct {
  int size;
  int *row, *site;            /* of its observations */
  wh_dense *factor, *inverse; /* its blocks of F and of B^-1 */
} wh_replicate;

typedef struct {
  wh_source source;
  wh_node *logdet;
  bool replicated;
  int first; /* among the unknowns */
} wh_site_process;

typedef struct {
  wh_covariance_form base;
  int sites, process_count, replicate_count;
  bool shared; /* otherwise V = B, and there is no R or L */
  wh_site_process *processes;
  wh_replicate *replicates;
  wh_dense *r, *l; /* in their lower triangles */
} wh_replicated;

/* X becomes T^-1 X or T'^-1 X, and T X or T' X, for a lower triangle T. */
void wh_lower_divide(const wh_dense *lower, bool transposed, wh_dense *x);
void wh_lower_multiply(const wh_dense *lower, bool transposed, wh_dense *x);

/* As in wh_engine_verbs. */
wh_status wh_replicated_variances(wh_engine *engine, const wh_sparse *targets, double *result,
                                  wh_error *error);
