/* y = f + e, where f has a covariance function, for engines that need no mesh.
 *
 * Such an engine fills wh_engine_verbs, and is made anew for each set of targets. It has
 * observed.count + targets.count unknowns. In a solution's `latent`, the first observed.count rows
 * are the engine's own (anything linear in y, such as L^-1 y), and the rest are the kriged f at the
 * targets; `residual` is noise variance times V^-1 y. The matrix that `variances` gets has one 1 a
 * row, in the column of a target, and `draw` need only fill the targets' rows. With targets there
 * are no derivatives to take. */
#pragma once

#include "engine/engine.h"
#include "spectral/gneiting.h"

/* Sites of different replicates are independent. */
typedef struct {
  double place[3], time;
  int replicate, field;
} wh_site;

typedef struct {
  int count;
  wh_site *site;
} wh_sites;

typedef struct {
  wh_graph *graph;    /* borrowed */
  wh_node *numbers;   /* wh_gneiting_size(fields) of them */
  wh_node *noise;     /* the variance, which may be 0: one, or one an observation (wh_node_at) */
  wh_gneiting kernel; /* its numbers are those of the last update */
  int fields;
  wh_sites observed, targets;
  /* The numbers that depend on a parameter, for wh_gneiting_slopes. */
  int wanted_count, wanted[WH_GNEITING_MOST_NUMBERS];
} wh_kernel_model;

static inline wh_lag wh_lag_between(const wh_site *a, const wh_site *b) {
  return (wh_lag){{a->place[0] - b->place[0], a->place[1] - b->place[1], a->place[2] - b->place[2]},
                  a->time - b->time,
                  wh_field_pair(a->field, b->field)};
}

/* A copy with sites of its own. */
wh_status wh_kernel_model_copy(const wh_kernel_model *model, wh_kernel_model *copy,
                               wh_error *error);
/* Starts an engine's struct, and gives it such a copy. */
wh_status wh_kernel_model_adopt(const wh_kernel_model *model, const wh_engine_verbs *verbs,
                                wh_engine *engine, wh_kernel_model *copy, wh_error *error);
/* Frees a copy's sites. */
void wh_kernel_model_clear(wh_kernel_model *copy);

/* For `prepare`: evaluates both nodes, and fills kernel.numbers. */
wh_status wh_kernel_model_update(wh_kernel_model *model, wh_error *error);
/* The same where the nodes are up to date already. */
wh_status wh_kernel_model_read(wh_kernel_model *model, wh_error *error);
/* For `gradient`: from the derivatives in each wanted number and in each observation's noise
 * variance, to those in the parameters. */
wh_status wh_kernel_model_pull(wh_kernel_model *model, const double *number_slopes,
                               const double *noise_slopes, double *gradient, wh_error *error);
/* For `sensitivities`: `by_number` has (dV / d number) V^-1 y in a column for each wanted number,
 * and `solved` is V^-1 y. */
wh_status wh_kernel_model_sensitivities(wh_kernel_model *model, const wh_dense *by_number,
                                        const double *solved, wh_dense *columns, wh_error *error);
