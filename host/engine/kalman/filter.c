#include "engine/kalman/filter.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "linalg/tiled.h"

/* Square matrices in use at once, beside the checkpoints and one stretch between them. */
enum { WORKING_MATRICES = 10 };

/* What one step's rounding does to a correlation. */
static const double rounding = 16 * DBL_EPSILON;

static wh_state state_of(const wh_linear_model *model, const wh_filter_nodes *nodes) {
  const wh_law *law = nodes->parts[nodes->evolving].law;
  wh_state state = {.width = law->parts[0]->size, .others = model->law->size - law->size};
  state.slices = law->size / state.width;
  for (int k = 0; k < nodes->evolving; k++) state.first += nodes->parts[k].law->size;
  return state;
}

static wh_status check_memory(double size, int stride, int observations, wh_error *error) {
  double needed = sizeof(double) * ((2.0 * stride + WORKING_MATRICES) * size * size +
                                    (size + WH_FILTER_BATCH) * observations),
         available = (double)wh_available_memory();
  if (needed <= available) return WH_OK;
  return WH_FAIL(error, WH_TOO_LARGE,
                 "the covariance engine needs %.1f GB for %.0f unknowns at a time, and %.1f GB is "
                 "free. Use a coarser mesh, or engine = \"cholesky\".",
                 needed / 1e9, size, available / 1e9);
}

wh_status wh_filter_new(wh_graph *graph, const wh_linear_model *model, const wh_filter_nodes *nodes,
                        bool lagged, wh_filter **filter, wh_error *error) {
  const wh_sparse *projector = model->projector->pattern;
  wh_state state = state_of(model, nodes);
  int reach, stride = (int)ceil(sqrt(state.slices)), m = projector->rows;
  WH_TRY(wh_state_reach(&state, projector, &reach, error));
  if (reach > 1) return WH_FAIL(error, WH_BAD_INPUT, "an observation spans more than two slices");
  state.lagged = lagged || reach == 1;
  int size = wh_state_size(&state);
  WH_TRY(check_memory(size, stride, m, error));
  WH_OWNED(wh_filter) *made = NULL;
  WH_NEW(made, 1);
  *made = (wh_filter){.model = model, .nodes = nodes, .stride = stride};
  made->transition = (wh_transition){.graph = graph,
                                     .state = state,
                                     .law = nodes->parts[nodes->evolving].law,
                                     .noise_precisions = nodes->noise_precisions};
  WH_TRY(wh_timetable_new(&state, projector, &made->timetable, error));
  WH_NEW(made->steady, state.slices);
  WH_TRY(wh_dense_new(size, m, &made->gains, error));
  WH_TRY(wh_dense_new(WH_FILTER_BATCH, m, &made->roots, error));
  WH_TRY(wh_dense_new(size, size * ((state.slices - 1) / stride + 1), &made->checkpoints, error));
  *filter = WH_TAKE(made);
  return WH_OK;
}

void wh_filter_free(wh_filter *filter) {
  if (!filter) return;
  wh_transition_clear(&filter->transition);
  wh_timetable_free(filter->timetable);
  wh_dense_free(filter->gains);
  wh_dense_free(filter->roots);
  wh_dense_free(filter->checkpoints);
  wh_free(filter->steady);
  wh_free(filter);
}

int wh_filter_batches(const wh_filter *filter, int slice) {
  const int *start = filter->timetable->start + slice;
  return (start[1] - start[0] + WH_FILTER_BATCH - 1) / WH_FILTER_BATCH;
}

wh_batch wh_filter_batch(const wh_filter *filter, int slice, int index) {
  const int *start = filter->timetable->start + slice;
  int first = start[0] + index * WH_FILTER_BATCH,
      count = start[1] - first < WH_FILTER_BATCH ? start[1] - first : WH_FILTER_BATCH;
  return (wh_batch){first,
                    count,
                    wh_timetable_vectors(filter->timetable, first, count),
                    {count, count, wh_dense_column(filter->roots, first)},
                    wh_dense_view(filter->gains, first, count)};
}

void wh_batch_add_explained(const wh_batch *batch, double sign, wh_dense *covariance) {
  int size = covariance->rows;
  cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, size, batch->count, sign, batch->gain.value,
              size, 1, covariance->value, size);
  wh_mirror_lower(covariance);
}

const wh_law *wh_filter_initial(const wh_filter *filter, int part, int *place) {
  const wh_filter_nodes *nodes = filter->nodes;
  int unknown = 0;
  for (int k = 0; k < part; k++) unknown += nodes->parts[k].law->size;
  *place = wh_state_place(&filter->transition.state, 0, unknown);
  return part == nodes->evolving ? nodes->parts[part].law->parts[0] : nodes->parts[part].law;
}

void wh_add_dense_times_sparse(const wh_dense *x, const wh_sparse *s, wh_dense *sum) {
  for (int k = 0; k < s->columns; k++)
    for (int p = s->start[k]; p < s->start[k + 1]; p++)
      cblas_daxpy(x->rows, s->value[p], wh_dense_column(x, s->row[p]), 1, wh_dense_column(sum, k),
                  1);
}

static void set_zero(wh_dense *x) {
  memset(x->value, 0, wh_dense_size(x) * sizeof(double));
}

static wh_status find_gain(const wh_filter *filter, wh_batch *batch, const wh_dense *covariance,
                           double *logdet, wh_error *error) {
  int m = batch->count, size = covariance->rows;
  WH_TRY(wh_check_cancelled(error));
  set_zero(&batch->gain);
  set_zero(&batch->root);
  wh_add_dense_times_sparse(covariance, &batch->vectors, &batch->gain);
  wh_sparse_apply_transposed(1, &batch->vectors, &batch->gain, &batch->root);
  for (int i = 0; i < m; i++)
    wh_dense_column(&batch->root, i)[i] +=
        1 / wh_weight(filter->model, filter->timetable->row[batch->first + i]);
  bool factored = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', m, batch->root.value, m) == 0;
  for (int i = 0; factored && i < m; i++) *logdet += 2 * log(wh_dense_column(&batch->root, i)[i]);
  if (!factored || !isfinite(*logdet))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the covariance of the data is not positive definite");
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, size, m, 1,
              batch->root.value, m, batch->gain.value, size);
  return WH_OK;
}

/* From the filtered covariance of the slice before. Without `logdet` the gains are known. */
static wh_status filter_slice(wh_filter *filter, int slice, wh_dense *covariance, double *logdet,
                              wh_error *error) {
  if (slice > 0) {
    WH_TRY(wh_transition_into(&filter->transition, slice, error));
    WH_TRY(wh_transition_predict(&filter->transition, covariance, error));
  }
  for (int b = 0; b < wh_filter_batches(filter, slice); b++) {
    wh_batch batch = wh_filter_batch(filter, slice, b);
    if (logdet) WH_TRY(find_gain(filter, &batch, covariance, logdet, error));
    wh_batch_add_explained(&batch, -1, covariance);
  }
  return WH_OK;
}

static void copy_square(const wh_dense *from, int index, wh_dense *to, int place) {
  int size = from->rows;
  memcpy(wh_dense_column(to, place * size), wh_dense_column(from, index * size),
         (size_t)size * (size_t)size * sizeof(double));
}

bool wh_settled(const wh_dense *covariance, wh_dense *before) {
  bool settled = true;
  for (int j = 0; settled && j < before->columns; j++) {
    const double *now = wh_dense_column(covariance, j), *then = wh_dense_column(before, j);
    for (int i = j; settled && i < before->rows; i++)
      settled = fabs(now[i] - then[i]) <=
                rounding * sqrt(fabs(now[j] * wh_dense_column(covariance, i)[i]));
  }
  copy_square(covariance, 0, before, 0);
  return settled;
}

/* Whether a slice has the step, the sensors and the noise of the one before. */
static bool repeats(const wh_filter *filter, int slice) {
  if (!wh_transition_same(&filter->transition, slice, slice - 1)) return false;
  const int *start = filter->timetable->start + slice, *rows = filter->timetable->row;
  const wh_sparse *h = filter->timetable->vectors;
  int count = start[1] - start[0], entries = h->start[start[1]] - h->start[start[0]];
  if (start[0] - start[-1] != count) return false;
  for (int k = start[0]; k < start[1]; k++)
    if (h->start[k] - h->start[k - count] != entries ||
        wh_weight(filter->model, rows[k]) != wh_weight(filter->model, rows[k - count]))
      return false;
  for (int p = h->start[start[0]]; p < h->start[start[1]]; p++)
    if (h->row[p] != h->row[p - entries] || h->value[p] != h->value[p - entries]) return false;
  return true;
}

static void repeat_gains(wh_filter *filter, int slice) {
  const int *start = filter->timetable->start + slice;
  wh_dense *kept[] = {filter->gains, filter->roots};
  for (int k = 0; k < 2; k++) {
    wh_dense before = wh_dense_view(kept[k], start[-1], start[0] - start[-1]);
    memcpy(wh_dense_column(kept[k], start[0]), before.value,
           wh_dense_size(&before) * sizeof(double));
  }
}

/* Once the covariance settles, it stays for as long as the slices repeat. */
static wh_status filter_slices(wh_filter *filter, wh_dense *covariance, double *logdet,
                               wh_error *error) {
  int slices = filter->transition.state.slices;
  WH_OWNED(wh_dense) *before = NULL;
  WH_TRY(wh_dense_copy(covariance, &before, error));
  bool settled = false;
  double share = 0;
  *logdet = 0;
  for (int t = 0; t < slices; t++) {
    wh_progress("filtering: slice %d of %d", t + 1, slices);
    filter->steady[t] = settled && repeats(filter, t);
    if (filter->steady[t]) {
      repeat_gains(filter, t);
    } else {
      share = 0;
      WH_TRY(filter_slice(filter, t, covariance, &share, error));
      settled = wh_settled(covariance, before);
    }
    *logdet += share;
    if (t % filter->stride == 0)
      copy_square(covariance, 0, filter->checkpoints, t / filter->stride);
  }
  return WH_OK;
}

wh_status wh_filter_run(wh_filter *filter, double *logdet, wh_error *error) {
  const wh_linear_model *model = filter->model;
  wh_graph *graph = filter->transition.graph;
  wh_transition_clear(&filter->transition);
  WH_TRY(wh_graph_evaluate(graph, 2, (wh_node *[]){model->projector, model->weights}, error));
  wh_timetable_set_values(filter->timetable, model->projector->value);
  WH_OWNED(wh_dense) *covariance = NULL;
  WH_TRY(wh_dense_new(filter->gains->rows, filter->gains->rows, &covariance, error));
  for (int k = 0, place; k < filter->nodes->part_count; k++) {
    WH_OWNED(wh_dense) *share = NULL;
    WH_TRY(wh_dense_covariance(wh_filter_initial(filter, k, &place), graph, &share, error));
    wh_add_square(share, place, covariance);
  }
  return filter_slices(filter, covariance, logdet, error);
}

wh_status wh_filter_replay(wh_filter *filter, int checkpoint, wh_dense *covariances,
                           wh_error *error) {
  int size = covariances->rows, first = checkpoint * filter->stride;
  copy_square(filter->checkpoints, checkpoint, covariances, 0);
  for (int k = 1; k < filter->stride && first + k < filter->transition.state.slices; k++) {
    wh_dense covariance = wh_dense_view(covariances, k * size, size);
    copy_square(covariances, k - 1, covariances, k);
    if (!filter->steady[first + k])
      WH_TRY(filter_slice(filter, first + k, &covariance, NULL, error));
  }
  return WH_OK;
}

/* Forwards, `state` is the filtered mean; backwards, its adjoint. */
static void divide_batch(const wh_filter *filter, const wh_batch *batch, bool transposed,
                         wh_dense *y, wh_dense *state, const wh_dense *room) {
  int m = batch->count, columns = y->columns, size = state->rows;
  const int *rows = filter->timetable->row + batch->first;
  wh_dense own = {m, columns, room->value};
  for (int k = 0; k < columns; k++)
    for (int i = 0; i < m; i++) wh_dense_column(&own, k)[i] = wh_dense_column(y, k)[rows[i]];
  if (transposed)
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, m, columns, size, -1, batch->gain.value,
                size, state->value, size, 1, own.value, m);
  else
    wh_sparse_apply_transposed(-1, &batch->vectors, state, &own);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, transposed ? CblasTrans : CblasNoTrans,
              CblasNonUnit, m, columns, 1, batch->root.value, m, own.value, m);
  if (transposed)
    wh_sparse_apply(1, &batch->vectors, &own, state);
  else
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, size, columns, m, 1, batch->gain.value,
                size, own.value, m, 1, state->value, size);
  for (int k = 0; k < columns; k++)
    for (int i = 0; i < m; i++) wh_dense_column(y, k)[rows[i]] = wh_dense_column(&own, k)[i];
}

wh_status wh_filter_divide(wh_filter *filter, bool transposed, wh_dense *y, wh_error *error) {
  wh_transition *transition = &filter->transition;
  int slices = transition->state.slices;
  if (y->columns == 0) return WH_OK;
  WH_OWNED(wh_dense) *state = NULL;
  WH_OWNED(wh_dense) *room = NULL;
  WH_TRY(wh_dense_new(filter->gains->rows, y->columns, &state, error));
  WH_TRY(wh_dense_new(WH_FILTER_BATCH, y->columns, &room, error));
  for (int done = 0; done < slices; done++) {
    int t = transposed ? slices - 1 - done : done, batches = wh_filter_batches(filter, t);
    if (done > 0) {
      WH_TRY(wh_transition_into(transition, transposed ? t + 1 : t, error));
      WH_TRY(transposed ? wh_transition_recede(transition, state, NULL, error)
                        : wh_transition_advance(transition, state, error));
    }
    for (int b = 0; b < batches; b++) {
      wh_batch batch = wh_filter_batch(filter, t, transposed ? batches - 1 - b : b);
      divide_batch(filter, &batch, transposed, y, state, room);
    }
  }
  return WH_OK;
}
