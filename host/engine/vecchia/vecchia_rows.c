#include "engine/vecchia/vecchia_rows.h"

#include <math.h>

#include "engine/vecchia/conditionals.h"

typedef struct {
  wh_kernel_model model;
  wh_conditionals *conditionals;
  int *entry; /* of K, for each member of each row */
  /* Their slopes in each wanted number, which hold if `differentiated`. */
  wh_conditional_changes changes;
  bool differentiated;
} vecchia_rows;

static wh_joint_sites joint(const vecchia_rows *v) {
  return (wh_joint_sites){&v->model, v->model.observed.site};
}

static wh_status forward(wh_node *node, wh_error *error) {
  vecchia_rows *v = node->data;
  const wh_conditionals *c = v->conditionals;
  v->differentiated = false;
  WH_TRY(wh_kernel_model_read(&v->model, error));
  WH_TRY(wh_conditionals_update(v->conditionals, joint(v), NULL, error));
  for (int row = 0; row < c->rows; row++) {
    size_t pattern = (size_t)c->pattern[row];
    if (!(c->variance[pattern] > 0))
      return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the sites' covariance is singular");
    for (int k = 0; k < c->size[row]; k++)
      node->value[v->entry[(size_t)row * c->width + k]] =
          c->weights[pattern * c->width + k] / sqrt(c->variance[pattern]);
  }
  return WH_OK;
}

static wh_status differentiate(vecchia_rows *v, wh_error *error) {
  if (v->differentiated) return WH_OK;
  wh_conditional_changes *changes = &v->changes;
  int count = changes->count = v->model.wanted_count;
  size_t patterns = (size_t)count * (size_t)v->conditionals->patterns;
  if (!changes->numbers) WH_TRY(wh_dense_new(count, count, &changes->numbers, error));
  if (!changes->noise) WH_TRY(wh_dense_new(1, count, &changes->noise, error));
  if (!changes->variance) WH_NEW(changes->variance, patterns);
  if (!changes->weights) WH_NEW(changes->weights, patterns * v->conditionals->width);
  for (int k = 0; k < count; k++) wh_dense_column(changes->numbers, k)[k] = 1;
  WH_TRY(wh_conditionals_update(v->conditionals, joint(v), changes, error));
  v->differentiated = true;
  return WH_OK;
}

/* An entry w / sqrt(d) has the slope (dw - w dd / 2d) / sqrt(d). */
static wh_status pass_change(wh_node *node, bool forwards, wh_error *error) {
  vecchia_rows *v = node->data;
  const wh_conditionals *c = v->conditionals;
  WH_TRY(differentiate(v, error));
  for (int p = 0; p < v->changes.count; p++) {
    double *number = &v->model.numbers->change[v->model.wanted[p]];
    for (int row = 0; row < c->rows && !(forwards && *number == 0); row++) {
      size_t pattern = (size_t)c->pattern[row], at = (size_t)p * c->patterns + pattern;
      double sd = sqrt(c->variance[pattern]), shrink = v->changes.variance[at] / (2 * sd * sd);
      for (int k = 0; k < c->size[row]; k++) {
        double *change = &node->change[v->entry[(size_t)row * c->width + k]];
        double slope =
            (v->changes.weights[at * c->width + k] - shrink * c->weights[pattern * c->width + k]) /
            sd;
        if (forwards)
          *change += slope * *number;
        else
          *number += slope * *change;
      }
    }
  }
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)input;
  return pass_change(node, true, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  (void)input;
  return pass_change(node, false, error);
}

static void vecchia_rows_free(vecchia_rows *v) {
  if (!v) return;
  wh_kernel_model_clear(&v->model);
  wh_conditionals_free(v->conditionals);
  wh_dense_free(v->changes.numbers);
  wh_dense_free(v->changes.noise);
  wh_free(v->changes.weights);
  wh_free(v->changes.variance);
  wh_free(v->entry);
  wh_free(v);
}
WH_DEFINE_OWNED(vecchia_rows)

static void free_data(void *data) {
  vecchia_rows_free(data);
}

static wh_status choose_neighbours(vecchia_rows *v, int given, int neighbours, wh_error *error) {
  const wh_kernel_model *model = &v->model;
  int rows = model->observed.count - given;
  WH_OWNED(wh_pool) *earlier = NULL;
  WH_OWNED(wh_pool) *own = NULL;
  WH_TRY(wh_kernel_model_update(&v->model, error));
  if (given > 0)
    WH_TRY(wh_pool_new(&model->kernel, model->observed.site, 0, given, &earlier, error));
  WH_TRY(wh_pool_new(&model->kernel, model->observed.site, given, rows, &own, error));
  return wh_conditionals_new(joint(v), own, rows, neighbours, earlier, earlier ? neighbours : 0,
                             &v->conditionals, error);
}

static wh_status find_pattern(vecchia_rows *v, wh_sparse **pattern, wh_error *error) {
  const wh_conditionals *c = v->conditionals;
  size_t room = (size_t)c->rows * (size_t)c->width, count = 0;
  WH_SCOPED int *rows = NULL;
  WH_SCOPED int *columns = NULL;
  WH_SCOPED double *zeros = NULL;
  WH_NEW(rows, room);
  WH_NEW(columns, room);
  WH_NEW(zeros, room);
  WH_NEW(v->entry, room);
  for (int row = 0; row < c->rows; row++)
    for (int k = 0; k < c->size[row]; k++, count++)
      rows[count] = row, columns[count] = wh_members(c, row)[k];
  WH_TRY(wh_sparse_from_triplets(c->rows, v->model.observed.count, count, rows, columns, zeros,
                                 pattern, error));
  for (int row = 0; row < c->rows; row++)
    for (int k = 0; k < c->size[row]; k++)
      v->entry[(size_t)row * c->width + k] = wh_sparse_find(*pattern, row, wh_members(c, row)[k]);
  return WH_OK;
}

wh_status wh_graph_vecchia_rows(const wh_kernel_model *model, int given, int neighbours,
                                wh_node **node, wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .free = free_data};
  if (given < 0 || given >= model->observed.count || neighbours < 1 ||
      neighbours > WH_MOST_NEIGHBOURS || model->noise->varies)
    return WH_FAIL(error, WH_BAD_INPUT, "these sites have no approximate precision");
  WH_OWNED(vecchia_rows) *v = NULL;
  WH_OWNED(wh_sparse) *pattern = NULL;
  WH_NEW(v, 1);
  WH_TRY(wh_kernel_model_copy(model, &v->model, error));
  WH_TRY(choose_neighbours(v, given, neighbours, error));
  WH_TRY(find_pattern(v, &pattern, error));
  WH_TRY(wh_graph_add(model->graph, &operation, 2, (wh_node *[]){model->numbers, model->noise},
                      wh_sparse_entries(pattern), node, error));
  wh_node_adopt_pattern(*node, WH_TAKE(pattern));
  (*node)->data = WH_TAKE(v);
  return WH_OK;
}
