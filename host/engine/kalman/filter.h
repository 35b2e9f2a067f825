/* A Kalman filter, which factors the data's covariance as V = G G' one slice at a time. */
#pragma once

#include "engine/kalman/transition.h"
#include "engine/linear_model.h"

typedef struct {
  const wh_law *law;
  wh_node *precision; /* of the first slice, for the part that evolves */
} wh_filter_part;

/* The model's law is these parts, end to end. */
typedef struct {
  int part_count, evolving;
  wh_filter_part *parts;
  wh_node **noise_precisions; /* as in wh_transition */
} wh_filter_nodes;

/* A slice's observations are taken so many at a time. */
enum { WH_FILTER_BATCH = 64 };

typedef struct {
  const wh_linear_model *model;
  const wh_filter_nodes *nodes;
  wh_transition transition;
  wh_timetable *timetable;
  wh_dense *gains, *roots; /* a column for each observation */
  bool *steady;            /* slices whose gains and covariance are those of the slice before */
  int stride;
  wh_dense *checkpoints; /* the filtered covariance at every `stride` slices, side by side */
} wh_filter;

/* Observations H s + e of a state with the covariance P. */
typedef struct {
  int first, count;  /* positions in the timetable */
  wh_sparse vectors; /* H' */
  wh_dense root;     /* the lower triangle C, where C C' = H P H' + W^-1 */
  wh_dense gain;     /* P H' C'^-1 */
} wh_batch;

/* It borrows the model and the nodes. Its state is lagged if asked, or if the data need it. */
wh_status wh_filter_new(wh_graph *graph, const wh_linear_model *model, const wh_filter_nodes *nodes,
                        bool lagged, wh_filter **filter, wh_error *error);
void wh_filter_free(wh_filter *filter);
WH_DEFINE_OWNED(wh_filter)

/* Finds the gains and log|V| at the graph's present parameters. The rest need this first. */
wh_status wh_filter_run(wh_filter *filter, double *logdet, wh_error *error);
/* Y becomes G^-1 Y, or G'^-1 Y. */
wh_status wh_filter_divide(wh_filter *filter, bool transposed, wh_dense *y, wh_error *error);
/* The filtered covariances from one checkpoint up to the next, side by side. */
wh_status wh_filter_replay(wh_filter *filter, int checkpoint, wh_dense *covariances,
                           wh_error *error);

int wh_filter_batches(const wh_filter *filter, int slice);
wh_batch wh_filter_batch(const wh_filter *filter, int slice, int index);
/* Adds `sign` times what the batch takes from the covariance. */
void wh_batch_add_explained(const wh_batch *batch, double sign, wh_dense *covariance);
/* The law of a part's share of the first state, and where that starts. */
const wh_law *wh_filter_initial(const wh_filter *filter, int part, int *place);
/* Whether a covariance differs from `before` by rounding alone. `before` then becomes a copy. */
bool wh_settled(const wh_dense *covariance, wh_dense *before);
/* Adds X S for a sparse S. */
void wh_add_dense_times_sparse(const wh_dense *x, const wh_sparse *s, wh_dense *sum);
