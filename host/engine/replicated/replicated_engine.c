#include <cblas.h>
#include <math.h>

#include "base/cancel.h"
#include "engine/replicated/replicated.h"
#include "linalg/columns.h"
#include "linalg/tiled.h"

static wh_replicated *own(wh_engine *engine) {
  return (wh_replicated *)engine;
}

void wh_lower_divide(const wh_dense *lower, bool transposed, wh_dense *x) {
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, transposed ? CblasTrans : CblasNoTrans,
              CblasNonUnit, x->rows, x->columns, 1, lower->value, x->rows, x->value, x->rows);
}

void wh_lower_multiply(const wh_dense *lower, bool transposed, wh_dense *x) {
  cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, transposed ? CblasTrans : CblasNoTrans,
              CblasNonUnit, x->rows, x->columns, 1, lower->value, x->rows, x->value, x->rows);
}

typedef void triangle_verb(const wh_dense *lower, bool transposed, wh_dense *x);

/* A symmetric X becomes T X T', for any of those four T. */
static void sandwich(triangle_verb *verb, const wh_dense *lower, bool transposed, wh_dense *x) {
  verb(lower, transposed, x);
  cblas_dimatcopy(CblasColMajor, CblasTrans, x->rows, x->rows, 1, x->value, x->rows, x->rows);
  verb(lower, transposed, x);
}

/* block = Z_r X Z_r'. */
static void read_block(const wh_replicate *one, const wh_dense *x, wh_dense *block) {
  for (int j = 0; j < one->size; j++) {
    const double *from = wh_dense_column(x, one->site[j]);
    double *to = wh_dense_column(block, j);
    for (int i = 0; i < one->size; i++) to[i] = from[one->site[i]];
  }
}

/* X += Z_r' block Z_r. */
static void add_block(const wh_replicate *one, const wh_dense *block, wh_dense *x) {
  for (int j = 0; j < one->size; j++) {
    const double *from = wh_dense_column(block, j);
    double *to = wh_dense_column(x, one->site[j]);
    for (int i = 0; i < one->size; i++) to[one->site[i]] += from[i];
  }
}

static wh_status read_rows(const wh_replicate *one, const wh_dense *y, wh_dense **rows,
                           wh_error *error) {
  WH_TRY(wh_dense_new(one->size, y->columns, rows, error));
  for (int k = 0; k < y->columns; k++)
    for (int i = 0; i < one->size; i++)
      wh_dense_column(*rows, k)[i] = wh_dense_column(y, k)[one->row[i]];
  return WH_OK;
}

/* X += Z' Y. */
static void add_at_sites(const wh_replicated *e, const wh_dense *y, wh_dense *x) {
  for (int k = 0; k < y->columns; k++)
    for (const wh_replicate *one = e->replicates; one < e->replicates + e->replicate_count; one++)
      for (int i = 0; i < one->size; i++)
        wh_dense_column(x, k)[one->site[i]] += wh_dense_column(y, k)[one->row[i]];
}

static void add_to_diagonal(wh_dense *x, double value) {
  for (int i = 0; i < x->rows; i++) wh_dense_column(x, i)[i] += value;
}

/* Adds the log-determinant, if that is wanted. */
static wh_status factorise(wh_dense *x, double *logdet, wh_error *error) {
  bool definite = wh_tiled_cholesky(x);
  WH_TRY(wh_check_cancelled(error));
  if (!definite)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the covariance of the data is not positive definite");
  for (int i = 0; logdet && i < x->rows; i++) *logdet += 2 * log(wh_dense_column(x, i)[i]);
  return WH_OK;
}

/* C or S. */
static wh_status site_covariance(wh_replicated *e, bool replicated, wh_dense *sum,
                                 wh_error *error) {
  wh_columns_clear(sum);
  for (int k = 0; k < e->process_count; k++)
    if (e->processes[k].replicated == replicated)
      WH_TRY(wh_source_add(&e->processes[k].source, e->base.linear.base.graph, sum, error));
  return WH_OK;
}

static wh_status prepare_replicate(const wh_linear_model *model, const wh_dense *c,
                                   wh_replicate *one, double *logdet, wh_error *error) {
  read_block(one, c, one->factor);
  for (int i = 0; i < one->size; i++)
    wh_dense_column(one->factor, i)[i] += 1 / wh_weight(model, one->row[i]);
  WH_TRY(factorise(one->factor, logdet, error));
  wh_dense_free(WH_TAKE(one->inverse));
  return wh_tiled_inverse(one->factor, &one->inverse, error);
}

/* log|V| = log|B| + log|L L'|. */
static wh_status prepare(wh_engine *engine, double *logdet, wh_error *error) {
  wh_replicated *e = own(engine);
  const wh_linear_model *model = &e->base.linear.model;
  WH_TRY(
      wh_graph_evaluate(engine->graph, 2, (wh_node *[]){model->projector, model->weights}, error));
  WH_OWNED(wh_dense) *c = NULL;
  WH_TRY(wh_dense_new(e->sites, e->sites, &c, error));
  WH_TRY(site_covariance(e, true, c, error));
  *logdet = 0;
  if (e->shared) wh_columns_clear(e->r);
  for (wh_replicate *one = e->replicates; one < e->replicates + e->replicate_count; one++) {
    if (one->size == 0) continue;
    WH_TRY(prepare_replicate(model, c, one, logdet, error));
    if (e->shared) add_block(one, one->inverse, e->r);
  }
  if (!e->shared) return WH_OK;
  WH_TRY(factorise(e->r, NULL, error));
  WH_TRY(site_covariance(e, false, e->l, error));
  sandwich(wh_lower_multiply, e->r, true, e->l);
  add_to_diagonal(e->l, 1);
  return factorise(e->l, logdet, error);
}

/* Applies F, F' or an inverse of theirs. */
static wh_status apply_blocks(const wh_replicated *e, triangle_verb *verb, bool transposed,
                              wh_dense *y, wh_error *error) {
  for (const wh_replicate *one = e->replicates; one < e->replicates + e->replicate_count; one++) {
    if (one->size == 0) continue;
    WH_OWNED(wh_dense) *rows = NULL;
    WH_TRY(read_rows(one, y, &rows, error));
    verb(one->factor, transposed, rows);
    for (int k = 0; k < y->columns; k++)
      for (int i = 0; i < one->size; i++)
        wh_dense_column(y, k)[one->row[i]] = wh_dense_column(rows, k)[i];
  }
  return wh_check_cancelled(error);
}

/* Y += U (T - I) U' Y, where T is L, L' or an inverse of theirs. */
static wh_status apply_shared(const wh_replicated *e, triangle_verb *verb, bool transposed,
                              wh_dense *y, wh_error *error) {
  if (!e->shared) return WH_OK;
  WH_OWNED(wh_dense) *work = NULL;
  WH_OWNED(wh_dense) *before = NULL;
  WH_OWNED(wh_dense) *change = NULL;
  WH_TRY(wh_dense_copy(y, &work, error));
  WH_TRY(apply_blocks(e, wh_lower_divide, true, work, error));
  WH_TRY(wh_dense_new(e->sites, y->columns, &before, error));
  add_at_sites(e, work, before);
  wh_lower_divide(e->r, false, before);
  WH_TRY(wh_dense_copy(before, &change, error));
  verb(e->l, transposed, change);
  wh_diagonal_apply(-1, 1, &(double){1}, before, change);
  wh_lower_divide(e->r, true, change);
  for (int k = 0; k < y->columns; k++)
    for (const wh_replicate *one = e->replicates; one < e->replicates + e->replicate_count; one++)
      for (int i = 0; i < one->size; i++)
        wh_dense_column(work, k)[one->row[i]] = wh_dense_column(change, k)[one->site[i]];
  WH_TRY(apply_blocks(e, wh_lower_divide, false, work, error));
  wh_column_sums(NULL, work, NULL, y);
  return WH_OK;
}

static wh_status divide(wh_engine *engine, bool transposed, wh_dense *y, wh_error *error) {
  if (!transposed) WH_TRY(apply_blocks(own(engine), wh_lower_divide, false, y, error));
  WH_TRY(apply_shared(own(engine), wh_lower_divide, transposed, y, error));
  return transposed ? apply_blocks(own(engine), wh_lower_divide, true, y, error) : WH_OK;
}

/* G' V^-1 Y. */
static wh_status whitened(wh_engine *engine, const wh_solution *y, wh_dense **result,
                          wh_error *error) {
  const wh_replicated *e = own(engine);
  WH_TRY(wh_weigh(&e->base.linear.model, &y->residual, result, error));
  WH_TRY(apply_blocks(e, wh_lower_multiply, true, *result, error));
  return apply_shared(e, wh_lower_multiply, true, *result, error);
}

static void subtract_outer_products(const wh_dense *a, const double *weights, wh_dense *x) {
  for (int j = 0; j < x->columns; j++)
    for (int k = 0; k < a->columns; k++)
      cblas_daxpy(x->rows, -weights[k] * wh_dense_column(a, k)[j], wh_dense_column(a, k), 1,
                  wh_dense_column(x, j), 1);
}

static wh_status seed_processes(const wh_replicated *e, bool replicated, const wh_dense *adjoint,
                                wh_error *error) {
  for (int k = 0; k < e->process_count; k++)
    if (e->processes[k].replicated == replicated)
      WH_TRY(wh_source_seed(&e->processes[k].source, e->base.linear.base.graph, adjoint, error));
  return WH_OK;
}

/* Z' V^-1 Z = R (L L')^-1 R'. Also gives N = R'^-1 ((L L')^-1 - I) R^-1, with which
 * V^-1 = B^-1 + B^-1 Z N Z' B^-1. */
static wh_status seed_shared(const wh_replicated *e, const wh_dense *a, const double *weights,
                             wh_dense **n, wh_error *error) {
  WH_OWNED(wh_dense) *adjoint = NULL;
  WH_OWNED(wh_dense) *sums = NULL;
  WH_TRY(wh_tiled_inverse(e->l, &adjoint, error));
  WH_TRY(wh_dense_copy(adjoint, n, error));
  add_to_diagonal(*n, -1);
  sandwich(wh_lower_divide, e->r, true, *n);
  sandwich(wh_lower_multiply, e->r, false, adjoint);
  WH_TRY(wh_dense_new(e->sites, a->columns, &sums, error));
  add_at_sites(e, a, sums);
  subtract_outer_products(sums, weights, adjoint);
  return seed_processes(e, false, adjoint, error);
}

/* A replicate's block of V^-1. */
static wh_status inverse_block(const wh_replicate *one, const wh_dense *n, wh_dense **block,
                               wh_error *error) {
  WH_TRY(wh_dense_copy(one->inverse, block, error));
  if (!n) return WH_OK;
  WH_OWNED(wh_dense) *half = NULL;
  WH_TRY(wh_dense_new(one->size, one->size, &half, error));
  read_block(one, n, *block);
  wh_tiled_product(*block, one->inverse, half);
  wh_tiled_symmetric_product(one->inverse, half, *block);
  wh_column_sums(NULL, one->inverse, NULL, *block);
  return wh_check_cancelled(error);
}

/* The adjoint of V is V^-1 less the weighted sum of a a'. C and W see only its blocks. */
static wh_status gradient(wh_engine *engine, const wh_solution *y, const double *weights,
                          double *result, wh_error *error) {
  const wh_replicated *e = own(engine);
  const wh_linear_model *model = &e->base.linear.model;
  WH_OWNED(wh_dense) *a = NULL;
  WH_OWNED(wh_dense) *n = NULL;
  WH_OWNED(wh_dense) *adjoint = NULL;
  WH_TRY(wh_weigh(model, &y->residual, &a, error));
  wh_graph_reset_changes(engine->graph);
  WH_TRY(wh_node_seed(model->weights, error));
  if (e->shared) WH_TRY(seed_shared(e, a, weights, &n, error));
  WH_TRY(wh_dense_new(e->sites, e->sites, &adjoint, error));
  for (const wh_replicate *one = e->replicates; one < e->replicates + e->replicate_count; one++) {
    if (one->size == 0) continue;
    WH_OWNED(wh_dense) *block = NULL;
    WH_OWNED(wh_dense) *rows = NULL;
    WH_TRY(inverse_block(one, n, &block, error));
    WH_TRY(read_rows(one, a, &rows, error));
    subtract_outer_products(rows, weights, block);
    for (int i = 0; i < one->size; i++)
      model->weights->change[model->weights->size > 1 ? one->row[i] : 0] -=
          wh_dense_column(block, i)[i] / pow(wh_weight(model, one->row[i]), 2);
    add_block(one, block, adjoint);
  }
  WH_TRY(seed_processes(e, true, adjoint, error));
  return wh_graph_pull(engine->graph, result, error);
}

static void free_engine(wh_engine *engine) {
  wh_replicated *e = own(engine);
  for (int k = 0; k < e->process_count; k++) wh_source_clear(&e->processes[k].source);
  for (int k = 0; k < e->replicate_count; k++) {
    wh_free(e->replicates[k].row);
    wh_free(e->replicates[k].site);
    wh_dense_free(e->replicates[k].factor);
    wh_dense_free(e->replicates[k].inverse);
  }
  wh_free(e->processes);
  wh_free(e->replicates);
  wh_dense_free(e->r);
  wh_dense_free(e->l);
  wh_free(e);
}

static wh_status misfit(wh_error *error) {
  return WH_FAIL(error, WH_BAD_INPUT, "the replicates of this model do not fit together");
}

static wh_status list_processes(wh_replicated *e, const wh_replicated_layout *layout,
                                wh_error *error) {
  WH_NEW(e->processes, layout->part_count);
  e->process_count = layout->part_count;
  e->sites = layout->parts[0].source.projector->pattern->rows;
  int first = 0;
  for (int k = 0; k < layout->part_count; k++) {
    const wh_replicated_part *part = &layout->parts[k];
    if (part->source.projector->pattern->rows != e->sites) return misfit(error);
    e->processes[k] =
        (wh_site_process){{.nodes = part->source}, part->logdet, part->replicated, first};
    first += part->source.law->size * (part->replicated ? layout->replicates : 1);
    e->shared |= !part->replicated;
  }
  return first == e->base.linear.base.unknowns ? WH_OK : misfit(error);
}

static wh_status list_replicates(wh_replicated *e, const wh_replicated_layout *layout,
                                 wh_error *error) {
  int m = e->base.linear.base.observations;
  WH_NEW(e->replicates, layout->replicates);
  e->replicate_count = layout->replicates;
  for (int i = 0; i < m; i++) {
    if (!(layout->replicate[i] >= 1 && layout->replicate[i] <= layout->replicates &&
          layout->site[i] >= 1 && layout->site[i] <= e->sites))
      return misfit(error);
    e->replicates[(int)layout->replicate[i] - 1].size++;
  }
  for (wh_replicate *one = e->replicates; one < e->replicates + e->replicate_count; one++) {
    WH_NEW(one->row, one->size);
    WH_NEW(one->site, one->size);
    WH_TRY(wh_dense_new(one->size, one->size, &one->factor, error));
    one->size = 0;
  }
  for (int i = 0; i < m; i++) {
    wh_replicate *one = &e->replicates[(int)layout->replicate[i] - 1];
    one->row[one->size] = i;
    one->site[one->size++] = (int)layout->site[i] - 1;
  }
  return WH_OK;
}

wh_status wh_replicated_engine(wh_graph *graph, const wh_linear_model *model,
                               const wh_replicated_layout *layout, wh_engine **engine,
                               wh_error *error) {
  static const wh_engine_verbs verbs = {prepare,
                                        wh_covariance_solve,
                                        wh_covariance_products,
                                        gradient,
                                        wh_linear_sensitivities,
                                        wh_replicated_variances,
                                        wh_covariance_draw,
                                        .free = free_engine};
  wh_linear_engine base;
  WH_TRY(wh_linear_engine_start(&base, &verbs, graph, model, error));
  wh_replicated *e = NULL;
  WH_NEW(e, 1);
  e->base = (wh_covariance_form){base, divide, whitened};
  WH_OWNED(wh_engine) *made = &e->base.linear.base;
  WH_TRY(list_processes(e, layout, error));
  WH_TRY(list_replicates(e, layout, error));
  if (e->shared) WH_TRY(wh_dense_new(e->sites, e->sites, &e->r, error));
  if (e->shared) WH_TRY(wh_dense_new(e->sites, e->sites, &e->l, error));
  *engine = WH_TAKE(made);
  return WH_OK;
}
