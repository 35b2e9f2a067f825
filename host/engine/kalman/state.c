#include "engine/kalman/state.h"

/* Negative for an unknown that does not evolve. */
static int slice_of(const wh_state *state, int unknown) {
  int slice = unknown < state->first ? -1 : (unknown - state->first) / state->width;
  return slice < state->slices ? slice : -1;
}

int wh_state_place(const wh_state *state, int slice, int unknown) {
  int own = slice_of(state, unknown);
  if (own >= 0) return (slice - own) * state->width + (unknown - state->first) % state->width;
  int other = unknown < state->first ? unknown : unknown - state->width * state->slices;
  return wh_state_size(state) - state->others + other;
}

static wh_status last_slices(const wh_state *state, const wh_sparse *matrix, int **last,
                             wh_error *error) {
  WH_NEW(*last, matrix->rows);
  for (int j = 0; j < matrix->columns; j++) {
    int slice = slice_of(state, j);
    for (int e = matrix->start[j]; slice >= 0 && e < matrix->start[j + 1]; e++)
      (*last)[matrix->row[e]] = slice;
  }
  return WH_OK;
}

wh_status wh_state_reach(const wh_state *state, const wh_sparse *matrix, int *reach,
                         wh_error *error) {
  WH_SCOPED int *last = NULL;
  WH_TRY(last_slices(state, matrix, &last, error));
  *reach = 0;
  for (int j = 0; j < matrix->columns; j++) {
    int slice = slice_of(state, j);
    for (int e = matrix->start[j]; slice >= 0 && e < matrix->start[j + 1]; e++)
      if (last[matrix->row[e]] - slice > *reach) *reach = last[matrix->row[e]] - slice;
  }
  return WH_OK;
}

/* Counts become ends, from which the caller counts down to the starts. */
static void accumulate(int *counts, int size) {
  for (int i = 1; i <= size; i++) counts[i] += counts[i - 1];
}

wh_status wh_timetable_new(const wh_state *state, const wh_sparse *matrix, wh_timetable **timetable,
                           wh_error *error) {
  int rows = matrix->rows, entries = wh_sparse_entries(matrix);
  WH_OWNED(wh_timetable) *made = NULL;
  WH_SCOPED int *last = NULL;
  WH_SCOPED int *position = NULL;
  WH_NEW(made, 1);
  WH_NEW(made->start, state->slices + 1);
  WH_NEW(made->row, rows);
  WH_NEW(made->entry, entries);
  WH_NEW(position, rows);
  WH_TRY(wh_sparse_new(wh_state_size(state), rows, (size_t)entries, &made->vectors, error));
  WH_TRY(last_slices(state, matrix, &last, error));
  for (int i = 0; i < rows; i++) made->start[last[i]]++;
  accumulate(made->start, state->slices);
  for (int i = rows - 1; i >= 0; i--) {
    position[i] = --made->start[last[i]];
    made->row[position[i]] = i;
  }
  for (int e = 0; e < entries; e++) made->vectors->start[position[matrix->row[e]]]++;
  accumulate(made->vectors->start, rows);
  for (int j = matrix->columns - 1; j >= 0; j--)
    for (int e = matrix->start[j]; e < matrix->start[j + 1]; e++) {
      int p = --made->vectors->start[position[matrix->row[e]]];
      made->vectors->row[p] = wh_state_place(state, last[matrix->row[e]], j);
      made->entry[p] = e;
    }
  *timetable = WH_TAKE(made);
  return WH_OK;
}

void wh_timetable_free(wh_timetable *timetable) {
  if (!timetable) return;
  wh_free(timetable->start);
  wh_free(timetable->row);
  wh_free(timetable->entry);
  wh_sparse_free(timetable->vectors);
  wh_free(timetable);
}

void wh_timetable_set_values(wh_timetable *timetable, const double *values) {
  for (int p = 0; p < wh_sparse_entries(timetable->vectors); p++)
    timetable->vectors->value[p] = values[timetable->entry[p]];
}

wh_sparse wh_timetable_vectors(const wh_timetable *timetable, int first, int count) {
  wh_sparse vectors = *timetable->vectors;
  vectors.start += first;
  vectors.columns = count;
  return vectors;
}
