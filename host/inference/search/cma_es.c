#include "inference/search/cma_es.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/cancel.h"
#include "base/memory.h"
#include "base/progress.h"
#include "base/random.h"

enum { MOST_RUNS = 8 };

/* What the runs share. */
typedef struct {
  const wh_objective *objective;
  const wh_search *search;
  wh_search_result *result;
  wh_random random; /* the stream counts the generations */
  double *start, *unit, *trial, *best;
  double least;
} quest;

typedef struct {
  double value;
  int index;
} ranked;

/* One run, in coordinates where the start is 0 and each parameter's unit is 1. */
typedef struct {
  int n, population, parents, generation;
  double effective, sigma_rate, damping, path_rate, rank_one_rate, rank_mu_rate;
  double sigma;
  double *weights, *mean, *sigma_path, *path, *lengths, *shift, *work;
  double *covariance, *axes;
  double *normals, *steps; /* a column for each candidate */
  ranked *ranks;
} run;

static void set_rates(run *r) {
  double n = r->n, total = 0, squares = 0;
  for (int i = 0; i < r->parents; i++) {
    r->weights[i] = log((r->population + 1) / 2.0) - log(i + 1);
    total += r->weights[i];
    squares += r->weights[i] * r->weights[i];
  }
  cblas_dscal(r->parents, 1 / total, r->weights, 1);
  double mu = r->effective = total * total / squares;
  r->sigma_rate = (mu + 2) / (n + mu + 5);
  r->damping = 1 + 2 * fmax(0, sqrt((mu - 1) / (n + 1)) - 1) + r->sigma_rate;
  r->path_rate = (4 + mu / n) / (n + 4 + 2 * mu / n);
  r->rank_one_rate = 2 / ((n + 1.3) * (n + 1.3) + mu);
  r->rank_mu_rate = fmin(1 - r->rank_one_rate, 2 * (mu - 2 + 1 / mu) / ((n + 2) * (n + 2) + mu));
}

/* Mirrors at the limits, so that the objective has no flat ground beyond them. */
static double fold(double x, double lower, double upper) {
  if (x >= lower && x <= upper) return x;
  double width = upper - lower, past = x < lower ? lower - x : x - upper;
  if (width == 0) return lower;
  if (isfinite(width)) past = fabs(remainder(past, 2 * width));
  return fmin(fmax(x < lower ? lower + past : upper - past, lower), upper);
}

/* The value at the trial, which is infinite where the objective has none. */
static wh_status evaluate(quest *q, double *value, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  q->result->evaluations++;
  wh_status status = q->objective->value(q->objective->context, q->trial, value, error);
  if (status != WH_OK && status != WH_NOT_POSITIVE_DEFINITE) return status;
  if (status != WH_OK || isnan(*value)) *value = INFINITY;
  if (*value < q->least) {
    q->least = *value;
    memcpy(q->best, q->trial, (size_t)q->objective->count * sizeof(double));
  }
  return WH_OK;
}

static int by_value(const void *first, const void *second) {
  const ranked *a = first, *b = second;
  return a->value != b->value ? (a->value > b->value) - (a->value < b->value) : a->index - b->index;
}

static wh_status breed(quest *q, run *r, wh_error *error) {
  int n = r->n;
  wh_random_normals(q->random, (size_t)n * (size_t)r->population, r->normals);
  q->random.stream++;
  for (int i = 0; i < r->population; i++) {
    double *step = r->steps + (size_t)n * (size_t)i;
    for (int k = 0; k < n; k++) r->work[k] = r->lengths[k] * r->normals[k + (size_t)n * (size_t)i];
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, r->axes, n, r->work, 1, 0, step, 1);
    for (int k = 0; k < n; k++)
      q->trial[k] = fold(q->start[k] + q->unit[k] * (r->mean[k] + r->sigma * step[k]),
                         q->search->lower[k], q->search->upper[k]);
    r->ranks[i].index = i;
    WH_TRY(evaluate(q, &r->ranks[i].value, error));
  }
  qsort(r->ranks, (size_t)r->population, sizeof(ranked), by_value);
  return WH_OK;
}

static const double *of_rank(const run *r, const double *columns, int rank) {
  return columns + (size_t)r->n * (size_t)r->ranks[rank].index;
}

static void recombine(const run *r, const double *columns, double *average) {
  memset(average, 0, (size_t)r->n * sizeof(double));
  for (int i = 0; i < r->parents; i++)
    cblas_daxpy(r->n, r->weights[i], of_rank(r, columns, i), 1, average, 1);
}

/* Gives false while sigma is growing fast, when the covariance should not grow too. */
static bool adapt_sigma(run *r) {
  int n = r->n;
  double rate = r->sigma_rate, expected = sqrt(n) * (1 - 1 / (4.0 * n) + 1 / (21.0 * n * n));
  recombine(r, r->normals, r->work);
  cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, sqrt(rate * (2 - rate) * r->effective), r->axes, n,
              r->work, 1, 1 - rate, r->sigma_path, 1);
  double length = cblas_dnrm2(n, r->sigma_path, 1) / expected;
  r->sigma *= exp(fmin(rate / r->damping * (length - 1), 1));
  return length / sqrt(1 - pow(1 - rate, 2 * r->generation)) < 1.4 + 2.0 / (n + 1);
}

static void adapt(run *r) {
  int n = r->n;
  recombine(r, r->steps, r->shift);
  cblas_daxpy(n, r->sigma, r->shift, 1, r->mean, 1);
  bool steady = adapt_sigma(r);
  double fresh = r->path_rate * (2 - r->path_rate);
  cblas_dscal(n, 1 - r->path_rate, r->path, 1);
  if (steady) cblas_daxpy(n, sqrt(fresh * r->effective), r->shift, 1, r->path, 1);
  cblas_dscal(n * n, 1 - r->rank_one_rate * (steady ? 1 : 1 - fresh) - r->rank_mu_rate,
              r->covariance, 1);
  cblas_dsyr(CblasColMajor, CblasLower, n, r->rank_one_rate, r->path, 1, r->covariance, n);
  for (int i = 0; i < r->parents; i++)
    cblas_dsyr(CblasColMajor, CblasLower, n, r->rank_mu_rate * r->weights[i],
               of_rank(r, r->steps, i), 1, r->covariance, n);
}

/* Gives false once rounding has the covariance's shortest axis, or the steps have vanished. */
static bool find_axes(run *r) {
  int n = r->n;
  memcpy(r->axes, r->covariance, (size_t)n * (size_t)n * sizeof(double));
  if (LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'L', n, r->axes, n, r->lengths) != 0) return false;
  if (!(r->lengths[0] > 1e-14 * r->lengths[n - 1])) return false;
  for (int k = 0; k < n; k++) r->lengths[k] = sqrt(r->lengths[k]);
  return r->sigma * r->lengths[n - 1] > 1e-12;
}

static bool has_generations(const quest *q) {
  return q->random.stream < (uint64_t)q->search->iterations;
}

static wh_status evolve(quest *q, run *r, wh_error *error) {
  int calm = 0, patience = 3 + 10 * r->n / r->population;
  while (calm < patience && has_generations(q) && find_axes(r)) {
    wh_progress("fitting: generation %d, log-likelihood %.3f", (int)q->random.stream + 1,
                -q->least);
    r->generation++;
    WH_TRY(breed(q, r, error));
    calm = r->ranks[r->parents].value - r->ranks[0].value < q->search->tolerance ? calm + 1 : 0;
    /* With no value anywhere the ranks say nothing: look closer. */
    if (isinf(r->ranks[0].value))
      r->sigma /= 2;
    else
      adapt(r);
  }
  q->result->converged = q->result->converged || calm == patience;
  return WH_OK;
}

static wh_status run_once(quest *q, int population, wh_error *error) {
  size_t n = (size_t)q->objective->count, count = (size_t)population;
  WH_SCOPED double *room = NULL;
  WH_SCOPED ranked *ranks = NULL;
  WH_NEW(room, count + n * (6 + 2 * n + 2 * count));
  WH_NEW(ranks, count);
  run r = {.n = (int)n, .population = population, .parents = population / 2, .sigma = 1};
  r.ranks = ranks;
  r.weights = room;
  r.mean = r.weights + count;
  r.sigma_path = r.mean + n;
  r.path = r.sigma_path + n;
  r.lengths = r.path + n;
  r.shift = r.lengths + n;
  r.work = r.shift + n;
  r.covariance = r.work + n;
  r.axes = r.covariance + n * n;
  r.normals = r.axes + n * n;
  r.steps = r.normals + n * count;
  for (size_t k = 0; k < n; k++) r.covariance[k * (n + 1)] = 1;
  set_rates(&r);
  return evolve(q, &r, error);
}

/* The derivatives are needed only to size a parameter that has no reach. */
static wh_status choose_units(quest *q, wh_error *error) {
  size_t n = (size_t)q->objective->count;
  WH_SCOPED double *gradient = NULL;
  WH_SCOPED double *information = NULL;
  WH_NEW(gradient, n);
  WH_NEW(information, n * n);
  bool needed = false;
  for (size_t k = 0; k < n; k++) needed = needed || isinf(q->search->reach[k]);
  if (needed && isfinite(q->least)) {
    WH_TRY(q->objective->gradient(q->objective->context, gradient, error));
    WH_TRY(q->objective->information(q->objective->context, information, error));
  }
  for (size_t k = 0; k < n; k++)
    q->unit[k] =
        wh_finite_reach(q->search->reach[k], q->start[k], gradient[k], information[k * (n + 1)]) /
        2;
  return WH_OK;
}

wh_status wh_cma_es(const wh_objective *objective, const wh_search *search, uint64_t seed,
                    double *parameters, wh_search_result *result, wh_error *error) {
  size_t n = (size_t)objective->count;
  *result = (wh_search_result){.converged = n == 0};
  if (n == 0) return WH_OK;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, 3 * n);
  quest q = {objective, search,       result,     {seed, 0}, room,
             room + n,  room + 2 * n, parameters, INFINITY};
  double value = 0;
  memcpy(q.trial, parameters, n * sizeof(double));
  WH_TRY(evaluate(&q, &value, error));
  memcpy(q.start, parameters, n * sizeof(double));
  WH_TRY(choose_units(&q, error));
  int population = 4 + (int)(3 * log((double)n));
  for (int runs = 0; runs < MOST_RUNS && has_generations(&q); runs++, population *= 2) {
    double before = q.least;
    WH_TRY(run_once(&q, population, error));
    if (runs > 0 && !(q.least < before - search->tolerance)) break;
  }
  return WH_OK;
}
