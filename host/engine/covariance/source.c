#include "engine/covariance/source.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/tiled.h"
#include "process/factor.h"

void wh_source_clear(wh_source *source) {
  wh_dense_free(WH_TAKE(source->pulled));
  wh_dense_free(WH_TAKE(source->spread));
  wh_dense_free(WH_TAKE(source->noise_pulled));
  wh_dense_free(WH_TAKE(source->noise_spread));
}

static wh_sparse matrix_of(const wh_node *node) {
  return wh_node_matrix(node, node->value);
}

static void add_to(const wh_dense *x, wh_dense *sum) {
  for (size_t e = 0; e < wh_dense_size(x); e++) sum->value[e] += x->value[e];
}

/* Room for some lags, with S' in the first. */
static wh_status start_pulling(wh_source *source, int lags, wh_error *error) {
  wh_sparse s = matrix_of(source->nodes.projector);
  WH_TRY(wh_dense_new(s.columns, s.rows * lags, &source->pulled, error));
  for (int j = 0; j < s.columns; j++)
    for (int e = s.start[j]; e < s.start[j + 1]; e++)
      wh_dense_column(source->pulled, s.row[e])[j] = s.value[e];
  return WH_OK;
}

static wh_status spread(const wh_law *law, wh_graph *graph, const wh_dense *pulled,
                        wh_dense **result, wh_error *error) {
  WH_TRY(wh_dense_copy(pulled, result, error));
  return wh_law_covariance(law, graph, *result, error);
}

/* For the adjoint G of P' Q^-1 P: Q gets -Z G Z', with Z = Q^-1 P, and P gets twice `half`. */
static wh_status seed_gram(wh_node *precision, const wh_dense *z, const wh_dense *adjoint,
                           wh_dense **half, wh_error *error) {
  WH_TRY(wh_dense_new(z->rows, z->columns, half, error));
  wh_tiled_product(z, adjoint, *half);
  WH_TRY(wh_check_cancelled(error));
  return wh_seed_sampled_product(precision, -1, z, *half, error);
}

/* The same by the law's steps. They take only squares, and 4 c z' Q h is the difference of those of
 * z + c h and z - c h. */
static wh_status seed_steps(const wh_law *law, wh_graph *graph, const wh_dense *z,
                            const wh_dense *adjoint, wh_dense **half, wh_error *error) {
  WH_OWNED(wh_dense) *sum = NULL;
  WH_TRY(wh_dense_new(z->rows, 1, &sum, error));
  WH_TRY(wh_dense_new(z->rows, z->columns, half, error));
  wh_tiled_product(z, adjoint, *half);
  for (int k = 0; k < z->columns; k++) {
    const double *own = wh_dense_column(z, k), *other = wh_dense_column(*half, k);
    double c = cblas_dnrm2(z->rows, own, 1) / cblas_dnrm2(z->rows, other, 1);
    WH_TRY(wh_check_cancelled(error));
    for (int sign = -1; isnormal(c) && sign <= 1; sign += 2) {
      for (int i = 0; i < z->rows; i++) sum->value[i] = own[i] + sign * c * other[i];
      WH_TRY(wh_law_seed_forms(law, graph, -sign / (4 * c), sum, error));
    }
  }
  return WH_OK;
}

static wh_status seed_projector(wh_node *projector, const wh_dense *half, wh_error *error) {
  if (!projector->varies) return WH_OK;
  WH_TRY(wh_node_seed(projector, error));
  const wh_sparse *s = projector->pattern;
  for (int j = 0; j < s->columns; j++)
    for (int e = s->start[j]; e < s->start[j + 1]; e++)
      projector->change[e] += 2 * wh_dense_column(half, s->row[e])[j];
  return WH_OK;
}

static int slices_of(const wh_source *source) {
  return source->nodes.law->size / source->nodes.law->parts[0]->size;
}

static wh_dense lag(const wh_source *source, const wh_dense *lags, int j) {
  int stations = source->nodes.projector->pattern->rows;
  return wh_dense_view(lags, j * stations, stations);
}

/* Y[j] = L'^-1 P[j] and P[j + 1] = R' Y[j]: what the stations see of the noise, and of the state,
 * j steps back. */
static wh_status pull_through_steps(wh_source *source, wh_graph *graph, wh_error *error) {
  const wh_step *step = &source->nodes.law->steps[1];
  int slices = slices_of(source);
  WH_TRY(wh_graph_evaluate(graph, 3, (wh_node *[]){step->left, step->left_logdet, step->right},
                           error));
  WH_TRY(start_pulling(source, slices, error));
  WH_TRY(wh_dense_new(source->pulled->rows, source->pulled->columns / slices * (slices - 1),
                      &source->noise_pulled, error));
  wh_sparse right = matrix_of(step->right);
  for (int j = 0; j < slices - 1; j++) {
    wh_dense p = lag(source, source->pulled, j), y = lag(source, source->noise_pulled, j),
             next = lag(source, source->pulled, j + 1);
    WH_TRY(wh_check_cancelled(error));
    memcpy(y.value, p.value, wh_dense_size(&p) * sizeof(double));
    WH_TRY(wh_node_factor(step->left_logdet)->solve(step->left_logdet, true, &y, error));
    wh_sparse_apply_transposed(1, &right, &y, &next);
  }
  return WH_OK;
}

/* C[t, u] is the first slice's share, plus the noise's at lags (t - k, u - k) for each k >= 1. */
static wh_status station_covariance(wh_source *source, wh_graph *graph, wh_dense **result,
                                    wh_error *error) {
  const wh_law *law = source->nodes.law;
  WH_TRY(pull_through_steps(source, graph, error));
  WH_TRY(spread(law->parts[0], graph, source->pulled, &source->spread, error));
  WH_TRY(spread(law->parts[1], graph, source->noise_pulled, &source->noise_spread, error));
  int size = source->pulled->columns, noisy = source->noise_pulled->columns,
      stations = size - noisy;
  WH_OWNED(wh_dense) *sums = NULL;
  WH_TRY(wh_dense_new(size, size, result, error));
  WH_TRY(wh_dense_new(noisy, noisy, &sums, error));
  wh_tiled_symmetric_product(source->pulled, source->spread, *result);
  wh_tiled_symmetric_product(source->noise_pulled, source->noise_spread, sums);
  for (int j = 0; j < noisy; j++) {
    double *column = wh_dense_column(sums, j);
    if (j >= stations)
      cblas_daxpy(noisy - stations, 1, wh_dense_column(sums, j - stations), 1, column + stations,
                  1);
    cblas_daxpy(noisy, 1, column, 1, wh_dense_column(*result, j + stations) + stations, 1);
  }
  return wh_check_cancelled(error);
}

/* Adds K' X K. */
static void add_sandwich(const wh_sparse *k, const wh_dense *x, wh_dense *sum) {
#pragma omp parallel for num_threads(wh_threads())
  for (int j = 0; j < k->columns; j++) {
    double *column = wh_dense_column(sum, j);
    for (int e = k->start[j]; e < k->start[j + 1]; e++) {
      const double *chosen = wh_dense_column(x, k->row[e]), weight = k->value[e];
      for (int i = 0; i < k->columns; i++)
        for (int f = k->start[i]; f < k->start[i + 1]; f++)
          column[i] += weight * k->value[f] * chosen[k->row[f]];
    }
  }
}

wh_status wh_source_add(wh_source *source, wh_graph *graph, wh_dense *covariance, wh_error *error) {
  const wh_source_nodes *nodes = &source->nodes;
  wh_source_clear(source);
  WH_TRY(wh_graph_evaluate(graph, nodes->precision ? 2 : 1,
                           (wh_node *[]){nodes->projector, nodes->precision}, error));
  if (nodes->noise_precision) {
    WH_OWNED(wh_dense) *lattice = NULL;
    WH_TRY(wh_graph_evaluate(graph, 1, &nodes->noise_precision, error));
    WH_TRY(station_covariance(source, graph, &lattice, error));
    wh_sparse selection = matrix_of(nodes->selection);
    WH_OWNED(wh_sparse) *transposed = NULL;
    WH_TRY(wh_sparse_transpose(&selection, &transposed, error));
    add_sandwich(transposed, lattice, covariance);
    return WH_OK;
  }
  WH_TRY(start_pulling(source, 1, error));
  source->spread = WH_TAKE(source->pulled);
  WH_TRY(wh_law_covariance(nodes->law, graph, source->spread, error));
  wh_sparse projector = matrix_of(nodes->projector);
  wh_sparse_apply(1, &projector, source->spread, covariance);
  return WH_OK;
}

/* pull_through_steps in reverse, on half the adjoints of P and Y. */
static wh_status push_through_steps(const wh_source *source, wh_dense *by_state, wh_dense *by_noise,
                                    wh_error *error) {
  const wh_step *step = &source->nodes.law->steps[1];
  wh_sparse right = matrix_of(step->right);
  for (int j = slices_of(source) - 2; j >= 0; j--) {
    wh_dense p = lag(source, by_state, j), y = lag(source, by_noise, j),
             next = lag(source, by_state, j + 1);
    WH_TRY(wh_check_cancelled(error));
    wh_sparse_apply(1, &right, &next, &y);
    WH_TRY(wh_node_factor(step->left_logdet)->solve(step->left_logdet, false, &y, error));
    add_to(&y, &p);
  }
  wh_dense later =
      wh_dense_view(by_state, by_state->columns - by_noise->columns, by_noise->columns);
  WH_TRY(wh_seed_sampled_product(step->right, 2, source->noise_pulled, &later, error));
  return wh_seed_sampled_product(step->left, -2, source->noise_pulled, by_noise, error);
}

static wh_status seed_stations(const wh_source *source, const wh_dense *adjoint,
                               wh_dense **by_state, wh_error *error) {
  int size = source->pulled->columns, noisy = source->noise_pulled->columns,
      stations = size - noisy;
  WH_OWNED(wh_dense) *lattice = NULL;
  WH_OWNED(wh_dense) *sums = NULL;
  WH_OWNED(wh_dense) *by_noise = NULL;
  WH_TRY(wh_dense_new(size, size, &lattice, error));
  WH_TRY(wh_dense_new(noisy, noisy, &sums, error));
  wh_sparse selection = matrix_of(source->nodes.selection);
  add_sandwich(&selection, adjoint, lattice);
  for (int j = noisy - 1; j >= 0; j--) {
    double *column = wh_dense_column(sums, j);
    cblas_dcopy(noisy, wh_dense_column(lattice, j + stations) + stations, 1, column, 1);
    if (j + stations < noisy)
      cblas_daxpy(noisy - stations, 1, wh_dense_column(sums, j + stations) + stations, 1, column,
                  1);
  }
  WH_TRY(seed_gram(source->nodes.precision, source->spread, lattice, by_state, error));
  WH_TRY(seed_gram(source->nodes.noise_precision, source->noise_spread, sums, &by_noise, error));
  return push_through_steps(source, *by_state, by_noise, error);
}

wh_status wh_source_seed(const wh_source *source, wh_graph *graph, const wh_dense *adjoint,
                         wh_error *error) {
  WH_OWNED(wh_dense) *half = NULL;
  if (source->nodes.noise_precision)
    WH_TRY(seed_stations(source, adjoint, &half, error));
  else if (source->nodes.precision)
    WH_TRY(seed_gram(source->nodes.precision, source->spread, adjoint, &half, error));
  else
    WH_TRY(seed_steps(source->nodes.law, graph, source->spread, adjoint, &half, error));
  return seed_projector(source->nodes.projector, half, error);
}
