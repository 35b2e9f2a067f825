#include "engine/kalman/transition.h"

#include <cblas.h>
#include <string.h>

#include "base/cancel.h"
#include "process/factor.h"

enum { PATCH = 16 };

void wh_turn(wh_dense *x) {
  for (int top = 0; top < x->rows; top += PATCH)
    for (int j = top; j < x->columns; j++)
      for (int i = top; i < top + PATCH && i < j; i++) {
        double upper = wh_dense_column(x, j)[i];
        wh_dense_column(x, j)[i] = wh_dense_column(x, i)[j];
        wh_dense_column(x, i)[j] = upper;
      }
}

void wh_add_square(const wh_dense *x, int first, wh_dense *sum) {
  for (int j = 0; j < x->columns; j++)
    cblas_daxpy(x->rows, 1, wh_dense_column(x, j), 1, wh_dense_column(sum, first + j) + first, 1);
}

wh_status wh_dense_covariance(const wh_law *law, wh_graph *graph, wh_dense **covariance,
                              wh_error *error) {
  WH_TRY(wh_dense_new(law->size, law->size, covariance, error));
  for (int i = 0; i < law->size; i++) wh_dense_column(*covariance, i)[i] = 1;
  return wh_law_covariance(law, graph, *covariance, error);
}

static void forget_step(wh_transition *transition) {
  transition->part = 0;
  wh_dense_free(WH_TAKE(transition->noise));
}

void wh_transition_clear(wh_transition *transition) {
  forget_step(transition);
  wh_dense_free(WH_TAKE(transition->before));
  wh_dense_free(WH_TAKE(transition->after));
}

static int part_into(const wh_law *law, int slice) {
  return slice < law->part_count ? slice : law->part_count - 1;
}

bool wh_transition_same(const wh_transition *transition, int slice, int other) {
  if (slice < 1 || other < 1) return false;
  int a = part_into(transition->law, slice), b = part_into(transition->law, other);
  const wh_step *steps = transition->law->steps;
  return steps[a].left == steps[b].left && steps[a].right == steps[b].right &&
         transition->noise_precisions[a - 1] == transition->noise_precisions[b - 1];
}

static const wh_step *step_of(const wh_transition *transition) {
  return &transition->law->steps[transition->part];
}

wh_status wh_transition_into(wh_transition *transition, int slice, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  if (wh_transition_same(transition, slice, transition->part)) return WH_OK;
  forget_step(transition);
  int part = part_into(transition->law, slice);
  const wh_step *step = &transition->law->steps[part];
  if (step->left->stale || step->left_logdet->stale || step->right->stale)
    WH_TRY(wh_graph_evaluate(transition->graph, 3,
                             (wh_node *[]){step->left, step->left_logdet, step->right}, error));
  transition->part = part;
  return WH_OK;
}

/* Solves with L or L'. With no more entries than rows, it is diagonal. */
static wh_status solve_left(const wh_transition *transition, bool transposed, wh_dense *x,
                            wh_error *error) {
  const wh_step *step = step_of(transition);
  if (step->left->size > x->rows)
    return wh_node_factor(step->left_logdet)->solve(step->left_logdet, transposed, x, error);
  for (int k = 0; k < x->columns; k++)
    for (int i = 0; i < x->rows; i++) wh_dense_column(x, k)[i] /= step->left->value[i];
  return WH_OK;
}

static void copy_rows(const wh_dense *from, int first, int count, wh_dense *to, int place) {
  for (int k = 0; k < from->columns; k++)
    memcpy(wh_dense_column(to, k) + place, wh_dense_column(from, k) + first,
           (size_t)count * sizeof(double));
}

/* X's first slice, and zeros of the same shape. */
static wh_status take_slice(wh_transition *transition, const wh_dense *x, wh_dense *slice,
                            wh_dense *zeros, wh_error *error) {
  int width = transition->state.width;
  if (!transition->after || transition->after->columns < x->columns) {
    wh_dense_free(WH_TAKE(transition->before));
    wh_dense_free(WH_TAKE(transition->after));
    WH_TRY(wh_dense_new(width, x->columns, &transition->before, error));
    WH_TRY(wh_dense_new(width, x->columns, &transition->after, error));
  }
  *slice = wh_dense_view(transition->before, 0, x->columns);
  *zeros = wh_dense_view(transition->after, 0, x->columns);
  copy_rows(x, 0, width, slice, 0);
  memset(zeros->value, 0, wh_dense_size(zeros) * sizeof(double));
  return WH_OK;
}

static wh_sparse right_of(const wh_transition *transition) {
  return wh_node_matrix(step_of(transition)->right, step_of(transition)->right->value);
}

wh_status wh_transition_advance(wh_transition *transition, wh_dense *x, wh_error *error) {
  int width = transition->state.width;
  wh_dense before, after;
  wh_sparse right = right_of(transition);
  WH_TRY(take_slice(transition, x, &before, &after, error));
  if (transition->state.lagged) copy_rows(&before, 0, width, x, width);
  wh_sparse_apply(1, &right, &before, &after);
  WH_TRY(solve_left(transition, false, &after, error));
  copy_rows(&after, 0, width, x, 0);
  return WH_OK;
}

wh_status wh_transition_recede(wh_transition *transition, wh_dense *x, wh_dense *solved,
                               wh_error *error) {
  int width = transition->state.width;
  wh_dense later, earlier;
  wh_sparse right = right_of(transition);
  WH_TRY(take_slice(transition, x, &later, &earlier, error));
  WH_TRY(solve_left(transition, true, &later, error));
  memset(earlier.value, 0, wh_dense_size(&earlier) * sizeof(double));
  if (transition->state.lagged) {
    copy_rows(x, width, width, &earlier, 0);
    for (int k = 0; k < x->columns; k++)
      memset(wh_dense_column(x, k) + width, 0, (size_t)width * sizeof(double));
  }
  wh_sparse_apply_transposed(1, &right, &later, &earlier);
  copy_rows(&earlier, 0, width, x, 0);
  if (solved) *solved = later;
  return WH_OK;
}

wh_status wh_transition_solve_both_sides(wh_transition *transition, bool transposed, wh_dense *x,
                                         wh_error *error) {
  WH_TRY(solve_left(transition, transposed, x, error));
  wh_turn(x);
  return solve_left(transition, transposed, x, error);
}

wh_status wh_transition_predict(wh_transition *transition, wh_dense *covariance, wh_error *error) {
  if (!transition->noise) {
    WH_OWNED(wh_dense) *noise = NULL;
    WH_TRY(wh_dense_covariance(transition->law->parts[transition->part], transition->graph, &noise,
                               error));
    WH_TRY(wh_transition_solve_both_sides(transition, false, noise, error));
    transition->noise = WH_TAKE(noise);
  }
  WH_TRY(wh_transition_advance(transition, covariance, error));
  wh_turn(covariance);
  WH_TRY(wh_transition_advance(transition, covariance, error));
  wh_add_square(transition->noise, 0, covariance);
  return WH_OK;
}
