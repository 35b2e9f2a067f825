/* log|V| by Lanczos quadrature on Hutchinson's probes, or from V itself where the data are few. */
#include <math.h>

#include "base/progress.h"
#include "engine/iterative/kriging.h"
#include "linalg/krylov.h"
#include "linalg/tiled.h"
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

wh_status wh_kriging_dense_logdet(const wh_kriging *kriging, wh_estimate *logdet, wh_error *error) {
  int n = kriging->model->projector->pattern->rows;
  WH_OWNED(wh_dense) *whitened = NULL;
  WH_TRY(wh_dense_new(n, n, &whitened, error));
  for (int first = 0, count = 0; first < n; first += count) {
    wh_progress("the likelihood: %d of %d observations", first, n);
    count = wh_kriging_batch(kriging->model->law->size, n - first < 32 ? n - first : 32);
    WH_OWNED(wh_dense) *units = NULL;
    WH_TRY(wh_dense_new(n, count, &units, error));
    for (int k = 0; k < count; k++) wh_dense_column(units, k)[first + k] = 1;
    wh_dense columns = wh_dense_view(whitened, first, count);
    WH_TRY(wh_kriging_whitened_product(kriging, 1, units, &columns, error));
  }
  if (!wh_tiled_cholesky(whitened))
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the observations are too close together for iterations to give their "
                   "likelihood. Allow more noise, or use engine = \"cholesky\".");
  *logdet = (wh_estimate){-wh_log_weights(kriging->model), 0};
  for (int i = 0; i < n; i++) logdet->mean += 2 * log(wh_dense_column(whitened, i)[i]);
  return WH_OK;
}
