#include "engine/kernel/kernel_engine.h"

#include <cblas.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "engine/kernel/kernel_blocks.h"
#include "linalg/tiled.h"

enum { GROUPS = 16 }; /* partial sums, however many threads there are */

static double noise_at(const wh_kernel_blocks *e, int row) {
  return wh_node_at(e->model.noise, e->model.noise->value, row);
}

/* V^-1 y for one replicate, from a solution. */
static wh_status solved_of(const wh_kernel_block *r, const wh_solution *y, wh_dense **solved,
                           wh_error *error) {
  WH_TRY(wh_kernel_gather(&y->latent, r->observed, solved, error));
  wh_kernel_divide(r, CblasTrans, *solved);
  return WH_OK;
}

static void forget_root(wh_kernel_block *r) {
  wh_dense_free(WH_TAKE(r->root));
  wh_free(WH_TAKE(r->pivots));
}

static wh_status factorise(const wh_kernel_blocks *e, wh_kernel_block *r, double *logdet,
                           wh_error *error) {
  int n = r->observed.count;
  if (!r->factor) WH_TRY(wh_dense_new(n, n, &r->factor, error));
  forget_root(r);
  wh_kernel_fill_lower(e, r->observed, r->factor);
  for (int i = 0; i < n; i++) wh_dense_column(r->factor, i)[i] += noise_at(e, r->observed.row[i]);
  bool definite = wh_tiled_cholesky(r->factor);
  WH_TRY(wh_check_cancelled(error));
  for (int i = 0; i < n; i++) {
    /* A smaller pivot is mostly rounding. */
    double smallest = 4 * n * DBL_EPSILON * wh_variance_at(e, wh_site_of(r->observed, i));
    double pivot = wh_dense_column(r->factor, i)[i];
    if (!definite || !(pivot * pivot > smallest))
      return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the observations' covariance is singular");
    *logdet += 2 * log(pivot);
  }
  return WH_OK;
}

static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  WH_TRY(wh_kernel_model_update(&e->model, error));
  *logdet = 0;
  for (int k = 0; k < e->replicate_count; k++)
    WH_TRY(factorise(e, &e->replicates[k], logdet, error));
  return WH_OK;
}

static wh_status solve(wh_engine *engine, const wh_dense *y, wh_solution *solution,
                       wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  memset(solution->latent.value, 0, wh_dense_size(&solution->latent) * sizeof(double));
  for (const wh_kernel_block *r = e->replicates; r < e->replicates + e->replicate_count; r++) {
    WH_OWNED(wh_dense) *part = NULL;
    WH_TRY(wh_kernel_gather(y, r->observed, &part, error));
    wh_kernel_divide(r, CblasNoTrans, part);
    wh_kernel_scatter(part, r->observed, &solution->latent);
    wh_kernel_divide(r, CblasTrans, part);
    wh_kernel_scatter(part, r->observed, &solution->residual);
    WH_TRY(wh_kernel_krige(e, r, part, &solution->latent, error));
  }
  for (int j = 0; j < y->columns; j++)
    for (int i = 0; i < y->rows; i++) wh_dense_column(&solution->residual, j)[i] *= noise_at(e, i);
  return WH_OK;
}

static wh_status products(wh_engine *engine, const wh_solution *y, const wh_solution *z,
                          double *result, wh_error *error) {
  int rows = y->latent.columns, columns = z->latent.columns;
  if (rows > 0 && columns > 0)
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, rows, columns, engine->observations, 1,
                y->latent.value, engine->unknowns, z->latent.value, engine->unknowns, 0, result,
                rows);
  return wh_check_cancelled(error);
}

/* Takes the slopes of the covariance in column j from row `first` on, the diagonal's halved, and
 * adds what it makes of them to `sums`. */
typedef void slope_use(int j, int first, int count, const double *slopes, const wh_dense *given,
                       double *sums);

/* Sums over the lower triangle: `size` values for each wanted number, in a new matrix. */
static wh_status sum_slopes(const wh_kernel_blocks *e, wh_site_subset sites, slope_use *use,
                            const wh_dense *given, int size, wh_dense **total, wh_error *error) {
  const wh_kernel_model *model = &e->model;
  int wanted = model->wanted_count;
  WH_OWNED(wh_dense) *sums = NULL;
  WH_TRY(wh_dense_new(size, wanted, total, error));
  if (wanted == 0) return WH_OK;
  WH_TRY(wh_dense_new(size, wanted * GROUPS, &sums, error));
#pragma omp parallel for schedule(dynamic)                                                         \
    num_threads(wh_threads()) if (sites.count > WH_KERNEL_PANEL)
  for (int group = 0; group < GROUPS; group++) {
    wh_lag lags[WH_KERNEL_RUN];
    double values[WH_KERNEL_RUN], slopes[WH_KERNEL_RUN * WH_GNEITING_MOST_NUMBERS];
    for (int j = group; j < sites.count && !wh_cancelled(); j += GROUPS)
      for (int i = j; i < sites.count; i += WH_KERNEL_RUN) {
        wh_site_subset run = wh_part_of(sites, i, WH_KERNEL_RUN);
        wh_lags_from(wh_site_of(sites, j), run, lags);
        wh_gneiting_slopes(&model->kernel, (size_t)run.count, lags, wanted, model->wanted, values,
                           slopes);
        for (int k = 0; k < wanted; k++) {
          double *own = slopes + (size_t)k * (size_t)run.count;
          if (i == j) own[0] /= 2;
          use(j, i, run.count, own, given, wh_dense_column(sums, group * wanted + k));
        }
      }
  }
  for (int group = 0; group < GROUPS; group++)
    cblas_daxpy(size * wanted, 1, wh_dense_column(sums, group * wanted), 1, (*total)->value, 1);
  return wh_check_cancelled(error);
}

static void add_trace(int j, int first, int count, const double *slopes, const wh_dense *matrix,
                      double *sum) {
  *sum += 2 * cblas_ddot(count, slopes, 1, wh_dense_column(matrix, j) + first, 1);
}

static void add_product(int j, int first, int count, const double *slopes, const wh_dense *vector,
                        double *product) {
  product[j] += cblas_ddot(count, slopes, 1, vector->value + first, 1);
  cblas_daxpy(count, vector->value[j], slopes, 1, product + first, 1);
}

/* The derivative in V is V^-1, less the weighted squares of V^-1 y. */
static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  double number_slopes[WH_GNEITING_MOST_NUMBERS] = {0};
  WH_SCOPED double *noise_slopes = NULL;
  WH_NEW(noise_slopes, engine->observations);
  for (const wh_kernel_block *r = e->replicates; r < e->replicates + e->replicate_count; r++) {
    int n = r->observed.count;
    if (n == 0) continue;
    WH_OWNED(wh_dense) *adjoint = NULL;
    WH_OWNED(wh_dense) *solved = NULL;
    WH_OWNED(wh_dense) *traces = NULL;
    WH_TRY(wh_tiled_inverse(r->factor, &adjoint, error));
    WH_TRY(solved_of(r, y, &solved, error));
    for (int k = 0; k < solved->columns; k++)
      cblas_dsyr(CblasColMajor, CblasLower, n, -weights[k], wh_dense_column(solved, k), 1,
                 adjoint->value, n);
    WH_TRY(sum_slopes(e, r->observed, add_trace, adjoint, 1, &traces, error));
    for (int k = 0; k < traces->columns; k++) number_slopes[k] += traces->value[k];
    for (int i = 0; i < n; i++) noise_slopes[r->observed.row[i]] = wh_dense_column(adjoint, i)[i];
  }
  return wh_kernel_model_pull(&e->model, number_slopes, noise_slopes, result, error);
}

static wh_status sensitivities(wh_engine *engine, const wh_solution *y, wh_dense *columns,
                               wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  WH_OWNED(wh_dense) *by_number = NULL;
  WH_OWNED(wh_dense) *all_solved = NULL;
  WH_TRY(wh_dense_new(engine->observations, e->model.wanted_count, &by_number, error));
  WH_TRY(wh_dense_new(engine->observations, 1, &all_solved, error));
  for (const wh_kernel_block *r = e->replicates; r < e->replicates + e->replicate_count; r++) {
    WH_OWNED(wh_dense) *solved = NULL;
    WH_OWNED(wh_dense) *moved = NULL;
    WH_TRY(solved_of(r, y, &solved, error));
    WH_TRY(sum_slopes(e, r->observed, add_product, solved, solved->rows, &moved, error));
    wh_kernel_scatter(solved, r->observed, all_solved);
    wh_kernel_scatter(moved, r->observed, by_number);
  }
  return wh_kernel_model_sensitivities(&e->model, by_number, all_solved->value, columns, error);
}

static void free_engine(wh_engine *engine) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  for (int k = 0; e->replicates && k < e->replicate_count; k++) {
    wh_dense_free(e->replicates[k].factor);
    forget_root(&e->replicates[k]);
  }
  wh_free(e->replicates);
  wh_free(e->rows);
  wh_kernel_model_clear(&e->model);
  wh_free(e);
}

static const wh_engine_verbs verbs = {prepare,        solve,
                                      products,       gradient,
                                      sensitivities,  wh_kernel_variances,
                                      wh_kernel_draw, .free = free_engine};

static wh_site_subset *share_of(wh_kernel_blocks *e, int k, bool of_targets) {
  return of_targets ? &e->replicates[k].targets : &e->replicates[k].observed;
}

/* Lists each replicate's sites in `rows`. */
static void share_out(wh_kernel_blocks *e, wh_sites sites, bool of_targets, int *rows) {
  for (int i = 0; i < sites.count; i++) share_of(e, sites.site[i].replicate, of_targets)->count++;
  for (int k = 0; k < e->replicate_count; k++) {
    wh_site_subset *share = share_of(e, k, of_targets);
    int count = share->count;
    *share = (wh_site_subset){sites.site, 0, rows};
    rows += count;
  }
  for (int i = 0; i < sites.count; i++) {
    wh_site_subset *share = share_of(e, sites.site[i].replicate, of_targets);
    share->row[share->count++] = i;
  }
}

static int last_replicate(wh_sites sites, int last) {
  for (int i = 0; i < sites.count; i++)
    if (sites.site[i].replicate > last) last = sites.site[i].replicate;
  return last;
}

wh_status wh_kernel_engine(const wh_kernel_model *model, wh_engine **engine, wh_error *error) {
  wh_kernel_blocks *e = NULL;
  WH_NEW(e, 1);
  WH_OWNED(wh_engine) *owned = &e->base;
  WH_TRY(wh_kernel_model_adopt(model, &verbs, owned, &e->model, error));
  e->replicate_count = 1 + last_replicate(model->targets, last_replicate(model->observed, 0));
  WH_NEW(e->replicates, e->replicate_count);
  WH_NEW(e->rows, owned->unknowns);
  share_out(e, e->model.observed, false, e->rows);
  share_out(e, e->model.targets, true, e->rows + owned->observations);
  *engine = WH_TAKE(owned);
  return WH_OK;
}

wh_status wh_kernel_engine_precision(wh_engine *engine, const wh_dense *y, wh_dense **result,
                                     wh_error *error) {
  wh_kernel_blocks *e = (wh_kernel_blocks *)engine;
  if (engine->verbs != &verbs || y->rows != engine->observations || !e->replicates[0].factor)
    return WH_FAIL(error, WH_BAD_INPUT, "this needs an exact engine that has been evaluated");
  WH_OWNED(wh_dense) *made = NULL;
  WH_TRY(wh_dense_new(y->rows, y->columns + 1, &made, error));
  for (const wh_kernel_block *r = e->replicates; r < e->replicates + e->replicate_count; r++) {
    WH_OWNED(wh_dense) *part = NULL;
    WH_OWNED(wh_dense) *inverse = NULL;
    WH_TRY(wh_kernel_gather(y, r->observed, &part, error));
    wh_kernel_divide(r, CblasNoTrans, part);
    wh_kernel_divide(r, CblasTrans, part);
    wh_kernel_scatter(part, r->observed, made);
    WH_TRY(wh_tiled_inverse(r->factor, &inverse, error));
    for (int i = 0; i < inverse->rows; i++)
      wh_dense_column(made, y->columns)[r->observed.row[i]] = wh_dense_column(inverse, i)[i];
  }
  *result = WH_TAKE(made);
  return WH_OK;
}
