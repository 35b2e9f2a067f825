/* log|V| by Lanczos quadrature on Hutchinson's probes. */
#include <math.h>

#include "engine/iterative/kriging.h"
#include "linalg/krylov.h"
#include "process/matrix_free.h"

static void draw_signs(wh_random random, wh_dense *probes) {
  for (int k = 0; k < probes->columns; k++, random.stream++) {
    double *column = wh_dense_column(probes, k);
    wh_random_uniforms(random, (size_t)probes->rows, column);
    for (int i = 0; i < probes->rows; i++) column[i] = column[i] < 0.5 ? -1 : 1;
  }
}

/* The quadrature's own error is then about 0.01, whatever the size. */
static double tolerance_for(int size) {
  return fmin(1e-3, 0.1 / sqrt(size));
}

/* Samples of log|W V|. */
static wh_status sample_saddle(wh_kriging *kriging, wh_random random, int count, double *samples,
                               wh_error *error) {
  WH_OWNED(wh_dense) *probes = NULL;
  WH_TRY(wh_dense_new(kriging->model->projector->pattern->rows, count, &probes, error));
  draw_signs(random, probes);
  wh_krylov_system system = {.matrix = {wh_kriging_whitened_product, kriging}};
  return wh_lanczos_log_forms(system, tolerance_for(probes->rows), probes, samples, error);
}

/* The same as log|P^-1 M| + log|P| - log|Q|. The closer P is to M, the less is left to chance.
 * Where P is only a diagonal, log|Q| is sampled with the same signs, and most of the error cancels.
 */
static wh_status sample_precision(wh_kriging *kriging, wh_node *prior_logdet, wh_random random,
                                  int count, double *samples, wh_error *error) {
  WH_OWNED(wh_dense) *probes = NULL;
  WH_TRY(wh_dense_new(kriging->model->law->size, count, &probes, error));
  draw_signs(random, probes);
  WH_SCOPED double *priors = NULL;
  WH_NEW(priors, count);
  WH_TRY(wh_logdet_samples(kriging->graph, prior_logdet, probes, priors, error));
  WH_TRY(wh_sweep_root(kriging->exact, probes, error));
  wh_krylov_system system = {{wh_kriging_product, kriging}, {wh_sweep_solve, kriging->exact}};
  WH_TRY(wh_lanczos_log_forms(system, tolerance_for(probes->rows), probes, samples, error));
  double known = 0;
  WH_TRY(wh_sweep_logdet(kriging->exact, &known, error));
  for (int k = 0; k < count; k++) samples[k] += known - priors[k];
  return WH_OK;
}

static wh_estimate summarise(int count, const double *samples) {
  double mean = 0, squares = 0;
  for (int k = 0; k < count; k++) mean += samples[k] / count;
  for (int k = 0; k < count; k++) squares += (samples[k] - mean) * (samples[k] - mean);
  return (wh_estimate){mean, sqrt(squares / (count - 1) / count)};
}

wh_status wh_kriging_logdet(wh_kriging *kriging, bool from_data, wh_node *prior_logdet,
                            wh_random random, int probes, wh_estimate *logdet, wh_error *error) {
  WH_SCOPED double *samples = NULL;
  WH_NEW(samples, probes);
  for (int done = 0, count = 0; done < probes; done += count, random.stream += (uint64_t)count) {
    count = wh_kriging_batch(kriging->model->law->size, probes - done);
    WH_TRY(from_data
               ? sample_saddle(kriging, random, count, samples + done, error)
               : sample_precision(kriging, prior_logdet, random, count, samples + done, error));
  }
  *logdet = summarise(probes, samples);
  logdet->mean -= wh_log_weights(kriging->model);
  return WH_OK;
}
