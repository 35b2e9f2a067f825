/* N is the adjoint of the state's covariance P in log|V|. Given all the data, the state has the
 * covariance P - P N P. */
#include "engine/kalman/smoother.h"

#include <cblas.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "linalg/tiled.h"

enum { TARGETS_AT_ONCE = 512 };

typedef struct {
  wh_filter *filter;
  wh_dense *adjoint; /* N */
  wh_dense *stretch; /* filtered covariances, from the checkpoint `loaded` on */
  int loaded;
  int alike; /* slices, down from the present one, that one pass stands for */
  wh_dense *pulled, *spare, *inverse; /* room for a batch */
} smoother;

static void smoother_free(smoother *s) {
  if (!s) return;
  wh_dense *owned[] = {s->adjoint, s->stretch, s->pulled, s->spare, s->inverse};
  for (size_t k = 0; k < sizeof owned / sizeof owned[0]; k++) wh_dense_free(owned[k]);
  wh_free(s);
}
WH_DEFINE_OWNED(smoother)

static wh_status smoother_new(wh_filter *filter, smoother **s, wh_error *error) {
  int size = filter->gains->rows;
  WH_NEW(*s, 1);
  **s = (smoother){.filter = filter, .loaded = -1};
  WH_TRY(wh_dense_new(size, size, &(*s)->adjoint, error));
  WH_TRY(wh_dense_new(size, size * filter->stride, &(*s)->stretch, error));
  WH_TRY(wh_dense_new(size, WH_FILTER_BATCH, &(*s)->pulled, error));
  WH_TRY(wh_dense_new(size, WH_FILTER_BATCH, &(*s)->spare, error));
  return wh_dense_new(WH_FILTER_BATCH, WH_FILTER_BATCH, &(*s)->inverse, error);
}

/* This may leave the filter's transition at another step. */
static wh_status filtered(smoother *s, int slice, wh_dense *covariance, wh_error *error) {
  int stride = s->filter->stride, size = s->adjoint->rows;
  if (s->loaded != slice / stride)
    WH_TRY(wh_filter_replay(s->filter, slice / stride, s->stretch, error));
  s->loaded = slice / stride;
  *covariance = wh_dense_view(s->stretch, slice % stride * size, size);
  return WH_OK;
}

/* X becomes X C^-1. */
static void divide_by_root(const wh_batch *batch, wh_dense *x) {
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, x->rows,
              batch->count, 1, batch->root.value, batch->count, x->value, x->rows);
}

/* Takes N back through a batch with the gain K. It leaves U = N K C^-1, of the N it found, in
 * `pulled`, and the batch's block of V^-1, D = C'^-1 (I + K' N K) C^-1, in `inverse`. */
static void recede_batch(smoother *s, const wh_batch *batch) {
  int m = batch->count, size = s->adjoint->rows;
  wh_dense pulled = wh_dense_view(s->pulled, 0, m), half = wh_dense_view(s->spare, 0, m),
           inverse = {m, m, s->inverse->value};
  wh_tiled_product(s->adjoint, &batch->gain, &pulled);
  wh_tiled_symmetric_product(&batch->gain, &pulled, &inverse);
  for (int i = 0; i < m; i++) wh_dense_column(&inverse, i)[i] += 1;
  divide_by_root(batch, &inverse);
  wh_turn(&inverse);
  divide_by_root(batch, &inverse);
  divide_by_root(batch, &pulled);
  /* N loses E H + H' E', where E = U - H' D / 2. */
  memcpy(half.value, pulled.value, wh_dense_size(&half) * sizeof(double));
  const wh_sparse *h = &batch->vectors;
  wh_sparse_apply(-0.5, h, &inverse, &half);
  for (int k = 0; k < m; k++)
    for (int p = h->start[k]; p < h->start[k + 1]; p++) {
      const double *e = wh_dense_column(&half, k);
      cblas_daxpy(size, -h->value[p], e, 1, wh_dense_column(s->adjoint, h->row[p]), 1);
      cblas_daxpy(size, -h->value[p], e, 1, s->adjoint->value + h->row[p], size);
    }
}

/* After recede_batch, with the covariance P after the batch. H' gets 2 (K C^-1 - P U). */
static void seed_batch(smoother *s, const wh_batch *batch, const wh_dense *covariance) {
  const wh_linear_model *model = s->filter->model;
  const wh_timetable *timetable = s->filter->timetable;
  int m = batch->count, size = covariance->rows;
  for (int i = 0; i < m; i++) {
    int row = timetable->row[batch->first + i];
    double weight = wh_weight(model, row);
    model->weights->change[model->weights->size > 1 ? row : 0] -=
        s->inverse->value[i * m + i] / (weight * weight);
  }
  if (!model->projector->varies) return;
  wh_dense gain = wh_dense_view(s->spare, 0, m);
  memcpy(gain.value, batch->gain.value, wh_dense_size(&gain) * sizeof(double));
  divide_by_root(batch, &gain);
  const wh_sparse *h = &batch->vectors;
  for (int k = 0; k < m; k++)
    for (int p = h->start[k]; p < h->start[k + 1]; p++)
      model->projector->change[timetable->entry[p]] +=
          2 * (wh_dense_column(&gain, k)[h->row[p]] -
               cblas_ddot(size, wh_dense_column(covariance, h->row[p]), 1,
                          wh_dense_column(s->pulled, k), 1));
}

/* For the adjoint X of a law's covariance S, which is used up, the precision gets -S X S. */
static wh_status seed_precision(const wh_law *law, wh_graph *graph, wh_node *precision, wh_dense *x,
                                wh_error *error) {
  if (!precision->varies) return WH_OK;
  WH_TRY(wh_law_covariance(law, graph, x, error));
  wh_turn(x);
  WH_TRY(wh_law_covariance(law, graph, x, error));
  WH_TRY(wh_node_seed(precision, error));
  const wh_sparse *q = precision->pattern;
  for (int j = 0; j < q->columns; j++)
    for (int e = q->start[j]; e < q->start[j + 1]; e++)
      precision->change[e] -= wh_dense_column(x, j)[q->row[e]];
  return WH_OK;
}

/* Adds the square of N that starts at its diagonal entry `first`. */
static void gather_square(const smoother *s, double factor, int first, wh_dense *sum) {
  for (int j = 0; j < sum->columns; j++)
    cblas_daxpy(sum->rows, factor, wh_dense_column(s->adjoint, first + j) + first, 1,
                wh_dense_column(sum, j), 1);
}

/* Equal steps in a row pool the adjoint of their noise in `pooled`. */
static wh_status seed_noise(smoother *s, int slice, wh_dense *pooled, wh_error *error) {
  wh_transition *transition = &s->filter->transition;
  gather_square(s, s->alike, 0, pooled);
  if (wh_transition_same(transition, slice, slice - 1)) return WH_OK;
  WH_TRY(wh_transition_solve_both_sides(transition, true, pooled, error));
  WH_TRY(seed_precision(transition->law->parts[transition->part], transition->graph,
                        transition->noise_precisions[transition->part - 1], pooled, error));
  memset(pooled->value, 0, wh_dense_size(pooled) * sizeof(double));
  return WH_OK;
}

/* Takes N back through the step into a slice, whose predicted covariance is given. */
static wh_status seed_step(smoother *s, int slice, const wh_dense *predicted, wh_dense *pooled,
                           wh_error *error) {
  wh_transition *transition = &s->filter->transition;
  wh_dense solved, earlier;
  WH_TRY(wh_transition_into(transition, slice, error));
  const wh_step *step = &transition->law->steps[transition->part];
  WH_TRY(seed_noise(s, slice, pooled, error));
  WH_TRY(wh_transition_recede(transition, s->adjoint, &solved, error));
  WH_TRY(wh_seed_sampled_product(step->left, -2.0 * s->alike, &solved, predicted, error));
  WH_TRY(filtered(s, slice - 1, &earlier, error));
  WH_TRY(wh_transition_into(transition, slice, error));
  wh_turn(s->adjoint);
  WH_TRY(wh_transition_recede(transition, s->adjoint, &solved, error));
  wh_mirror_lower(s->adjoint);
  return wh_seed_sampled_product(step->right, 2.0 * s->alike, &solved, &earlier, error);
}

static wh_status seed_first_state(const smoother *s, wh_error *error) {
  const wh_filter *filter = s->filter;
  for (int k = 0, place; k < filter->nodes->part_count; k++) {
    const wh_law *law = wh_filter_initial(filter, k, &place);
    WH_OWNED(wh_dense) *share = NULL;
    WH_TRY(wh_dense_new(law->size, law->size, &share, error));
    gather_square(s, 1, place, share);
    WH_TRY(seed_precision(law, filter->transition.graph, filter->nodes->parts[k].precision, share,
                          error));
  }
  return WH_OK;
}

/* Where the filter is steady and N has settled too, each slice adds the same. */
static int count_alike(const smoother *s, int slice, wh_dense *later) {
  const bool *steady = s->filter->steady + slice;
  bool settled = wh_settled(s->adjoint, later);
  if (!settled || slice + 1 == s->filter->transition.state.slices || !steady[1]) return 1;
  int count = 0;
  while (steady[-count]) count++;
  return count > 0 ? count : 1;
}

/* Leaves the predicted covariance in place of the filtered one. */
static wh_status seed_observations(smoother *s, int slice, wh_dense *covariance, wh_error *error) {
  for (int b = wh_filter_batches(s->filter, slice) - 1; b >= 0; b--) {
    wh_batch batch = wh_filter_batch(s->filter, slice, b);
    recede_batch(s, &batch);
    for (int k = 0; k < s->alike; k++) {
      wh_batch same = wh_filter_batch(s->filter, slice - k, b);
      WH_TRY(wh_check_cancelled(error));
      seed_batch(s, &same, covariance);
    }
    wh_batch_add_explained(&batch, 1, covariance);
  }
  return WH_OK;
}

wh_status wh_smoother_seed(wh_filter *filter, wh_error *error) {
  const wh_state *state = &filter->transition.state;
  WH_OWNED(smoother) *s = NULL;
  WH_OWNED(wh_dense) *pooled = NULL;
  WH_OWNED(wh_dense) *later = NULL;
  WH_TRY(smoother_new(filter, &s, error));
  WH_TRY(wh_dense_copy(s->adjoint, &later, error));
  WH_TRY(wh_dense_new(state->width, state->width, &pooled, error));
  WH_TRY(wh_node_seed(filter->model->weights, error));
  if (filter->model->projector->varies) WH_TRY(wh_node_seed(filter->model->projector, error));
  for (int t = state->slices - 1; t >= 0; t -= s->alike) {
    wh_dense covariance;
    wh_progress("gradient: slice %d of %d", state->slices - t, state->slices);
    WH_TRY(filtered(s, t, &covariance, error));
    s->alike = count_alike(s, t, later);
    WH_TRY(seed_observations(s, t, &covariance, error));
    if (t > 0) WH_TRY(seed_step(s, t, &covariance, pooled, error));
  }
  return seed_first_state(s, error);
}

/* h' P h - (P h)' N (P h) for each target h of a slice. */
static wh_status slice_variances(smoother *s, const wh_timetable *targets, int slice,
                                 double *variances, wh_error *error) {
  int size = s->adjoint->rows, end = targets->start[slice + 1];
  for (int first = targets->start[slice]; first < end; first += TARGETS_AT_ONCE) {
    int count = end - first < TARGETS_AT_ONCE ? end - first : TARGETS_AT_ONCE;
    wh_sparse h = wh_timetable_vectors(targets, first, count);
    wh_dense covariance;
    WH_OWNED(wh_dense) *spread = NULL;
    WH_OWNED(wh_dense) *pulled = NULL;
    WH_TRY(filtered(s, slice, &covariance, error));
    WH_TRY(wh_dense_new(size, count, &spread, error));
    WH_TRY(wh_dense_new(size, count, &pulled, error));
    wh_add_dense_times_sparse(&covariance, &h, spread);
    wh_tiled_product(s->adjoint, spread, pulled);
    WH_TRY(wh_check_cancelled(error));
    for (int k = 0; k < count; k++) {
      const double *column = wh_dense_column(spread, k);
      double variance = -cblas_ddot(size, column, 1, wh_dense_column(pulled, k), 1);
      for (int p = h.start[k]; p < h.start[k + 1]; p++) variance += h.value[p] * column[h.row[p]];
      variances[targets->row[first + k]] = variance;
    }
  }
  return WH_OK;
}

wh_status wh_smoother_variances(wh_filter *filter, const wh_sparse *targets, double *variances,
                                wh_error *error) {
  wh_transition *transition = &filter->transition;
  int slices = transition->state.slices;
  WH_OWNED(smoother) *s = NULL;
  WH_OWNED(wh_timetable) *timetable = NULL;
  WH_TRY(smoother_new(filter, &s, error));
  WH_TRY(wh_timetable_new(&transition->state, targets, &timetable, error));
  wh_timetable_set_values(timetable, targets->value);
  for (int t = slices - 1;; t--) {
    wh_progress("standard deviations: slice %d of %d", slices - t, slices);
    WH_TRY(slice_variances(s, timetable, t, variances, error));
    if (timetable->start[t] == 0) return WH_OK;
    for (int b = wh_filter_batches(filter, t) - 1; b >= 0; b--) {
      wh_batch batch = wh_filter_batch(filter, t, b);
      recede_batch(s, &batch);
    }
    WH_TRY(wh_transition_into(transition, t, error));
    WH_TRY(wh_transition_recede(transition, s->adjoint, NULL, error));
    wh_turn(s->adjoint);
    WH_TRY(wh_transition_recede(transition, s->adjoint, NULL, error));
    wh_mirror_lower(s->adjoint);
  }
}
