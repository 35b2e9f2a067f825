/* The matrix F that takes a filter's state to the next slice, applied to dense columns. */
#pragma once

#include "engine/kalman/state.h"

typedef struct {
  wh_graph *graph;
  wh_state state;
  const wh_law *law;                /* the Markov law */
  wh_node *const *noise_precisions; /* one for each of its parts but the first */
  int part;                         /* of the step in use; 0 for none */
  wh_dense *noise;                  /* the covariance of L^-1 noise, once it is needed */
  wh_dense *before, *after;         /* room for one slice of some columns */
} wh_transition;

/* Frees what it holds, as a change of parameters requires. */
void wh_transition_clear(wh_transition *transition);
/* Whether one step leads into both slices. */
bool wh_transition_same(const wh_transition *transition, int slice, int other);
/* Takes up the step into a slice. The rest use that step. */
wh_status wh_transition_into(wh_transition *transition, int slice, wh_error *error);

/* X becomes F X. */
wh_status wh_transition_advance(wh_transition *transition, wh_dense *x, wh_error *error);
/* X becomes F' X. `solved`, if given, views L'^-1 times X's first slice until the next call. */
wh_status wh_transition_recede(wh_transition *transition, wh_dense *x, wh_dense *solved,
                               wh_error *error);
/* A covariance P becomes F P F' plus the noise's. */
wh_status wh_transition_predict(wh_transition *transition, wh_dense *covariance, wh_error *error);
/* For a symmetric X the size of a slice: L^-1 X L'^-1, or L'^-1 X L^-1. */
wh_status wh_transition_solve_both_sides(wh_transition *transition, bool transposed, wh_dense *x,
                                         wh_error *error);

/* A law's covariance, in a new matrix. */
wh_status wh_dense_covariance(const wh_law *law, wh_graph *graph, wh_dense **covariance,
                              wh_error *error);
/* Transposes a square matrix in place. */
void wh_turn(wh_dense *x);
/* Adds to `sum`, from its diagonal entry `first` on, a smaller square matrix. */
void wh_add_square(const wh_dense *x, int first, wh_dense *sum);
