/* The state of a Kalman filter, and which rows of a matrix see it at each slice. */
#pragma once

#include "process/law.h"

/* The state holds the present slice of the one part that evolves, then the slice before if it is
 * `lagged`, then all the other unknowns, which stay as they are. */
typedef struct {
  int first, width, slices; /* where the evolving part lies among the unknowns */
  int others;
  bool lagged;
} wh_state;

static inline int wh_state_size(const wh_state *state) {
  return state->width * (state->lagged ? 2 : 1) + state->others;
}

/* Where the state holds an unknown at a slice. */
int wh_state_place(const wh_state *state, int slice, int unknown);
/* The most slices between the first and the last that one row touches. */
wh_status wh_state_reach(const wh_state *state, const wh_sparse *matrix, int *reach,
                         wh_error *error);

/* A matrix's rows, in the order of the last slice that each touches. */
typedef struct {
  int *start;         /* slice t has positions start[t] to start[t + 1] - 1 */
  int *row;           /* at each position */
  wh_sparse *vectors; /* a column on the state for each position; its rows need not ascend */
  int *entry;         /* where the matrix keeps each entry of those */
} wh_timetable;

/* The state must cover the matrix's reach. */
wh_status wh_timetable_new(const wh_state *state, const wh_sparse *matrix, wh_timetable **timetable,
                           wh_error *error);
void wh_timetable_free(wh_timetable *timetable);
WH_DEFINE_OWNED(wh_timetable)

void wh_timetable_set_values(wh_timetable *timetable, const double *values);
/* The columns at some positions, sharing the timetable's memory. */
wh_sparse wh_timetable_vectors(const wh_timetable *timetable, int first, int count);
