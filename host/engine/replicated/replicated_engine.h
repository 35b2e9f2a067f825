/* The covariance form for replicates that are observed at a few sites.
 *
 * Z gives each observation its site. With S the covariance at the sites of the processes that the
 * replicates share, and C that of one copy of the others, V = Z S Z' + B, where B has a block
 * Z_r C Z_r' + W_r^-1 for each replicate. No dense matrix is larger than those. */
#pragma once

#include "engine/covariance/source.h"
#include "engine/linear_model.h"

/* One part of the model's law. */
typedef struct {
  wh_source_nodes source; /* one copy, seen from the sites */
  wh_node *logdet;        /* of that copy's precision, whose factor gives prior variances */
  bool replicated;
} wh_replicated_part;

typedef struct {
  int part_count, replicates;
  const wh_replicated_part *parts;
  const double *site, *replicate; /* of each observation, from 1; every site has one */
} wh_replicated_layout;

wh_status wh_replicated_engine(wh_graph *graph, const wh_linear_model *model,
                               const wh_replicated_layout *layout, wh_engine **engine,
                               wh_error *error);
