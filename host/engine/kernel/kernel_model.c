#include "engine/kernel/kernel_model.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

static wh_status copy_sites(wh_sites sites, wh_sites *copy, wh_error *error) {
  WH_NEW(copy->site, sites.count);
  copy->count = sites.count;
  for (int i = 0; i < sites.count; i++) copy->site[i] = sites.site[i];
  return WH_OK;
}

wh_status wh_kernel_model_copy(const wh_kernel_model *model, wh_kernel_model *copy,
                               wh_error *error) {
  int count = model->observed.count;
  *copy = *model;
  copy->observed = copy->targets = (wh_sites){0, NULL};
  if (model->numbers->size != wh_gneiting_size(model->fields) ||
      (model->noise->size != 1 && model->noise->size != count))
    return WH_FAIL(error, WH_BAD_INPUT, "the covariance or the noise does not fit the sites");
  WH_TRY(copy_sites(model->observed, &copy->observed, error));
  return copy_sites(model->targets, &copy->targets, error);
}

wh_status wh_kernel_model_adopt(const wh_kernel_model *model, const wh_engine_verbs *verbs,
                                wh_engine *engine, wh_kernel_model *copy, wh_error *error) {
  int count = model->observed.count;
  *engine = (wh_engine){verbs, model->graph, count, count + model->targets.count, false};
  return wh_kernel_model_copy(model, copy, error);
}

void wh_kernel_model_clear(wh_kernel_model *copy) {
  wh_free(copy->observed.site);
  wh_free(copy->targets.site);
}

wh_status wh_kernel_model_update(wh_kernel_model *model, wh_error *error) {
  WH_TRY(wh_graph_evaluate(model->graph, 2, (wh_node *[]){model->numbers, model->noise}, error));
  return wh_kernel_model_read(model, error);
}

wh_status wh_kernel_model_read(wh_kernel_model *model, wh_error *error) {
  double *numbers = model->kernel.numbers;
  memcpy(numbers, model->numbers->value, (size_t)model->numbers->size * sizeof(double));
  bool valid = true;
  for (int pair = 0; pair < wh_field_pair(model->fields, 0); pair++)
    valid = valid && numbers[wh_pair_start(pair) + WH_PAIR_SCALE] > 0;
  for (int k = 0; k < model->numbers->size; k++) valid = valid && isfinite(numbers[k]);
  return valid ? WH_OK
               : WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "a parameter is outside its range");
}

wh_status wh_kernel_model_pull(wh_kernel_model *model, const double *number_slopes,
                               const double *noise_slopes, double *gradient, wh_error *error) {
  wh_node *numbers = model->numbers, *noise = model->noise;
  wh_graph_reset_changes(model->graph);
  WH_TRY(wh_node_seed(numbers, error));
  WH_TRY(wh_node_seed(noise, error));
  for (int k = 0; k < model->wanted_count; k++)
    numbers->change[model->wanted[k]] += number_slopes[k];
  for (int i = 0; i < model->observed.count; i++)
    noise->change[noise->size == 1 ? 0 : i] += noise_slopes[i];
  return wh_graph_pull(model->graph, gradient, error);
}

wh_status wh_kernel_model_sensitivities(wh_kernel_model *model, const wh_dense *by_number,
                                        const double *solved, wh_dense *columns, wh_error *error) {
  wh_node *numbers = model->numbers, *noise = model->noise;
  int n = model->observed.count;
  for (int p = 0; p < columns->columns; p++) {
    double *column = wh_dense_column(columns, p);
    WH_TRY(wh_graph_tangent(model->graph, p, 2, (wh_node *[]){numbers, noise}, error));
    for (int i = 0; i < n; i++)
      column[i] = noise->moving ? wh_node_at(noise, noise->change, i) * solved[i] : 0;
    for (int k = 0; numbers->moving && k < model->wanted_count; k++)
      cblas_daxpy(n, numbers->change[model->wanted[k]], wh_dense_column(by_number, k), 1, column,
                  1);
  }
  return WH_OK;
}
