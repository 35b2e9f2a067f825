#include "engine/transition.h"

#include <cblas.h>
#include <string.h>

#include "base/cancel.h"
#include "linalg/rearrange.h"
#include "linalg/tiled.h"
#include "process/factor.h"

/* Up to this width a product with the dense L^-1 is faster than a sparse solve. */
enum { WIDEST_INVERSE = 200, PATCH = 16 };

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

static wh_status identity(int size, wh_dense **result, wh_error *error) {
  WH_TRY(wh_dense_new(size, size, result, error));
  for (int i = 0; i < size; i++) wh_dense_column(*result, i)[i] = 1;
  return WH_OK;
}

wh_status wh_dense_covariance(const wh_law *law, wh_graph *graph, wh_dense **covariance,
                              wh_error *error) {
  WH_TRY(identity(law->size, covariance, error));
  return wh_law_covariance(law, graph, *covariance, error);
}

static void forget_step(wh_transition *transition) {
  transition->part = 0;
  wh_dense_free(WH_TAKE(transition->inverse[0]));
  wh_dense_free(WH_TAKE(transition->inverse[1]));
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

static wh_status solve_sparse(const wh_step *step, bool transposed, wh_dense *x, wh_error *error) {
  return wh_node_factor(step->left_logdet)->solve(step->left_logdet, transposed, x, error);
}

static bool left_is_diagonal(const wh_transition *transition) {
  return wh_sparse_entries(step_of(transition)->left->pattern) == transition->state.width;
}

wh_status wh_transition_into(wh_transition *transition, int slice, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  if (wh_transition_same(transition, slice, transition->part)) return WH_OK;
  forget_step(transition);
  int part = part_into(transition->law, slice), width = transition->state.width;
  const wh_step *step = &transition->law->steps[part];
  if (step->left->stale || step->left_logdet->stale || step->right->stale)
    WH_TRY(wh_graph_evaluate(transition->graph, 3,
                             (wh_node *[]){step->left, step->left_logdet, step->right}, error));
  transition->part = part;
  bool serves_the_rest = wh_transition_same(transition, slice, transition->state.slices) &&
                         transition->law->part_count == 2;
  if (width > WIDEST_INVERSE || !serves_the_rest || left_is_diagonal(transition)) return WH_OK;
  WH_OWNED(wh_dense) *inverse = NULL;
  WH_TRY(identity(width, &inverse, error));
  WH_TRY(solve_sparse(step, false, inverse, error));
  WH_TRY(wh_dense_transpose(inverse, &transition->inverse[1], error));
  transition->inverse[0] = WH_TAKE(inverse);
  return WH_OK;
}

/* Solves with L or L'. The result is in `x`, which may have traded its memory with `spare`. */
static wh_status solve_left(const wh_transition *transition, bool transposed, wh_dense *x,
                            wh_dense *spare, wh_error *error) {
  if (left_is_diagonal(transition)) {
    const double *diagonal = step_of(transition)->left->value;
    for (int k = 0; k < x->columns; k++)
      for (int i = 0; i < x->rows; i++) wh_dense_column(x, k)[i] /= diagonal[i];
    return WH_OK;
  }
  if (!transition->inverse[0]) return solve_sparse(step_of(transition), transposed, x, error);
  wh_dense given = *x;
  *x = *spare;
  *spare = given;
  wh_tiled_product(transition->inverse[transposed], spare, x);
  return wh_check_cancelled(error);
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
  WH_TRY(solve_left(transition, false, &after, &before, error));
  copy_rows(&after, 0, width, x, 0);
  return WH_OK;
}

wh_status wh_transition_recede(wh_transition *transition, wh_dense *x, wh_dense *solved,
                               wh_error *error) {
  int width = transition->state.width;
  wh_dense later, earlier;
  wh_sparse right = right_of(transition);
  WH_TRY(take_slice(transition, x, &later, &earlier, error));
  WH_TRY(solve_left(transition, true, &later, &earlier, error));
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
  WH_TRY(solve_sparse(step_of(transition), transposed, x, error));
  wh_turn(x);
  return solve_sparse(step_of(transition), transposed, x, error);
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
