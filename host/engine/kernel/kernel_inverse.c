/* Q = C^-1 changes by -Q dC Q, and its adjoint G gives C the adjoint -Q G Q. */
#include "engine/kernel/kernel_inverse.h"

#include <cblas.h>
#include <limits.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/tiled.h"

enum { RUN = 128 }; /* lags in one call of the covariance function */

/* The covariances, and perhaps their slopes, of up to RUN sites from `first` on with site j. */
static int covariances_with(const wh_kernel_model *model, int j, int first, double *values,
                            double *slopes) {
  wh_lag lags[RUN];
  const wh_site *sites = model->observed.site;
  int count = model->observed.count - first < RUN ? model->observed.count - first : RUN;
  for (int i = 0; i < count; i++) lags[i] = wh_lag_between(&sites[first + i], &sites[j]);
  if (slopes)
    wh_gneiting_slopes(&model->kernel, (size_t)count, lags, model->wanted_count, model->wanted,
                       values, slopes);
  else
    wh_gneiting_covariances(&model->kernel, (size_t)count, lags, values);
  return count;
}

static wh_status forward(wh_node *node, wh_error *error) {
  wh_kernel_model *model = node->data;
  int n = model->observed.count;
  WH_TRY(wh_kernel_model_read(model, error));
  wh_dense covariance = {n, n, node->value};
#pragma omp parallel for schedule(dynamic, 8) num_threads(wh_threads()) if (n > RUN)
  for (int j = 0; j < n; j++) {
    double *column = wh_dense_column(&covariance, j);
    for (int i = j; i < n; i += RUN) covariances_with(model, j, i, column + i, NULL);
    column[j] += model->noise->value[0];
  }
  bool definite = wh_tiled_cholesky(&covariance);
  WH_TRY(wh_check_cancelled(error));
  if (!definite)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the sites' covariance is singular");
  WH_OWNED(wh_dense) *inverse = NULL;
  WH_TRY(wh_tiled_inverse(&covariance, &inverse, error));
  memcpy(node->value, inverse->value, wh_dense_size(inverse) * sizeof(double));
  return WH_OK;
}

/* A symmetric X becomes Q X Q. */
static wh_status sandwich(const wh_node *node, wh_dense *x, wh_error *error) {
  wh_dense precision = {x->rows, x->rows, node->value};
  WH_OWNED(wh_dense) *half = NULL;
  WH_TRY(wh_dense_new(x->rows, x->rows, &half, error));
  wh_tiled_product(x, &precision, half);
  wh_tiled_symmetric_product(&precision, half, x);
  return wh_check_cancelled(error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  const wh_kernel_model *model = node->data;
  int n = model->observed.count;
  double rates[WH_GNEITING_MOST_NUMBERS], largest = 0;
  for (int k = 0; k < model->wanted_count; k++) {
    rates[k] = node->inputs[input]->change[model->wanted[k]];
    largest += rates[k] * rates[k];
  }
  if (largest == 0) return WH_OK;
  WH_OWNED(wh_dense) *change = NULL;
  WH_TRY(wh_dense_new(n, n, &change, error));
#pragma omp parallel for schedule(dynamic, 8) num_threads(wh_threads()) if (n > RUN)
  for (int j = 0; j < n; j++)
    for (int i = j; i < n; i += RUN) {
      double values[RUN], slopes[RUN * WH_GNEITING_MOST_NUMBERS];
      int count = covariances_with(model, j, i, values, slopes);
      cblas_dgemv(CblasColMajor, CblasNoTrans, count, model->wanted_count, 1, slopes, count, rates,
                  1, 0, wh_dense_column(change, j) + i, 1);
    }
  wh_mirror_lower(change);
  WH_TRY(sandwich(node, change, error));
  cblas_daxpy(node->size, -1, change->value, 1, node->change, 1);
  return WH_OK;
}

/* The diagonal of C is 1 here, whatever the numbers. */
static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  const wh_kernel_model *model = node->data;
  int n = model->observed.count, wanted = model->wanted_count;
  if (wanted == 0) return WH_OK;
  WH_OWNED(wh_dense) *g = NULL;
  WH_OWNED(wh_dense) *sums = NULL;
  WH_TRY(wh_dense_new(n, n, &g, error));
  WH_TRY(wh_dense_new(wanted, n, &sums, error));
  for (size_t j = 0; j < (size_t)n; j++)
    for (size_t i = 0; i < (size_t)n; i++)
      g->value[i + j * n] = node->change[i + j * n] + node->change[j + i * n];
  WH_TRY(sandwich(node, g, error));
#pragma omp parallel for schedule(dynamic, 8) num_threads(wh_threads()) if (n > RUN)
  for (int j = 0; j < n; j++)
    for (int i = j + 1; i < n; i += RUN) {
      double values[RUN], slopes[RUN * WH_GNEITING_MOST_NUMBERS];
      int count = covariances_with(model, j, i, values, slopes);
      cblas_dgemv(CblasColMajor, CblasTrans, count, wanted, 1, slopes, count,
                  wh_dense_column(g, j) + i, 1, 1, wh_dense_column(sums, j), 1);
    }
  for (int j = 0; j < n; j++)
    for (int k = 0; k < wanted; k++)
      node->inputs[input]->change[model->wanted[k]] -= wh_dense_column(sums, j)[k];
  return WH_OK;
}

static void free_model(void *model) {
  if (model) wh_kernel_model_clear(model);
  wh_free(model);
}

wh_status wh_graph_kernel_inverse(const wh_kernel_model *model, wh_node **node, wh_error *error) {
  static const wh_operation inverse = {forward, tangent, adjoint, .free = free_model};
  int n = model->observed.count;
  if (n < 1 || n > INT_MAX / n || model->noise->varies)
    return WH_FAIL(error, WH_BAD_INPUT, "these sites have no exact precision");
  WH_OWNED(wh_sparse) *pattern = NULL;
  WH_TRY(wh_sparse_new(n, n, (size_t)n * (size_t)n, &pattern, error));
  for (int j = 0; j <= n; j++) pattern->start[j] = j * n;
  for (int e = 0; e < n * n; e++) pattern->row[e] = e % n;
  WH_TRY(wh_graph_add(model->graph, &inverse, 2, (wh_node *[]){model->numbers, model->noise}, n * n,
                      node, error));
  wh_node_adopt_pattern(*node, WH_TAKE(pattern));
  wh_kernel_model *copy = NULL;
  WH_NEW(copy, 1);
  (*node)->data = copy;
  return wh_kernel_model_copy(model, copy, error);
}
