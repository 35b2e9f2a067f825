/* A singular precision within constraints, without the dense terms that they would add to it.
 *
 * With E the pins, the factor is of the sparse B = A + E D E'. Two corrections of low rank follow:
 * Rue and Held's conditioning by kriging imposes the constraints, and then the pins come out:
 *
 *   A^-1 = B^-1 - K K' + R R',   K = B^-1 C L'^-1,   L L' = C' B^-1 C,
 *                                R = S E N'^-1,      N N' = D^-1 - E' S E,   S = B^-1 - K K'. */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "process/analysis.h"
#include "process/factor.h"

typedef struct {
  wh_analysis of_b;
  int *pins;
  double *strengths;           /* D */
  wh_dense *kriged, *released; /* K and R */
  wh_dense *gram;              /* L */
  wh_dense *responses;         /* A^-1 C (C' A^-1 C)^-1 of the unconstrained A */
} constrained;

static void free_constrained(void *data) {
  constrained *c = data;
  if (!c) return;
  wh_analysis_clear(&c->of_b);
  wh_free(c->pins);
  wh_free(c->strengths);
  wh_dense_free(c->kriged);
  wh_dense_free(c->released);
  wh_dense_free(c->gram);
  wh_dense_free(c->responses);
  wh_free(c);
}

static size_t constrained_bytes(const void *data) {
  const constrained *c = data;
  return c->responses
             ? wh_analysis_bytes(&c->of_b) + 3 * wh_dense_size(c->responses) * sizeof(double)
             : 0;
}

static wh_sparse weights_of(const wh_node *node) {
  return wh_node_matrix(node->inputs[1], node->inputs[1]->value);
}

static void clear(wh_dense *x) {
  memset(x->value, 0, wh_dense_size(x) * sizeof(double));
}

/* Y += sign A B, or sign A' B. */
static void add_product(double sign, const wh_dense *a, CBLAS_TRANSPOSE how, const wh_dense *b,
                        wh_dense *y) {
  cblas_dgemm(CblasColMajor, how, CblasNoTrans, y->rows, y->columns, b->rows, sign, a->value,
              a->rows, b->value, b->rows, 1, y->value, y->rows);
}

/* Factors `gram` as L L', turns X into X L'^-1, and adds log|gram|. */
static wh_status whiten(wh_dense *gram, wh_dense *x, double *logdet, wh_error *error) {
  int k = gram->rows;
  if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', k, gram->value, k) != 0)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the precision is not positive definite within its constraints");
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, x->rows, k, 1,
              gram->value, k, x->value, x->rows);
  for (int j = 0; j < k; j++) *logdet += 2 * log(wh_dense_column(gram, j)[j]);
  return WH_OK;
}

static wh_status factor_pinned(wh_node *node, wh_error *error) {
  constrained *c = node->data;
  const wh_node *matrix = node->inputs[0];
  WH_SCOPED double *values = NULL;
  WH_NEW(values, matrix->size);
  memcpy(values, matrix->value, (size_t)matrix->size * sizeof(double));
  for (int j = 0; j < c->gram->rows; j++) {
    double *diagonal = &values[wh_sparse_find(matrix->pattern, c->pins[j], c->pins[j])];
    c->strengths[j] = *diagonal > 0 ? *diagonal : 1;
    *diagonal += c->strengths[j];
  }
  return c->of_b.by->factor(c->of_b.factor, values, node->value, error);
}

static wh_status impose_constraints(wh_node *node, wh_error *error) {
  constrained *c = node->data;
  wh_sparse weights = weights_of(node);
  clear(c->kriged);
  for (int j = 0; j < weights.columns; j++)
    for (int e = weights.start[j]; e < weights.start[j + 1]; e++)
      wh_dense_column(c->kriged, j)[weights.row[e]] = weights.value[e];
  WH_TRY(c->of_b.by->solve(c->of_b.factor, c->kriged, error));
  clear(c->gram);
  wh_sparse_apply_transposed(1, &weights, c->kriged, c->gram);
  return whiten(c->gram, c->kriged, node->value, error);
}

/* X' E: the pinned rows of X, as columns. */
static wh_status at_pins(const constrained *c, const wh_dense *x, wh_dense **rows,
                         wh_error *error) {
  WH_TRY(wh_dense_new(x->columns, c->gram->rows, rows, error));
  for (int j = 0; j < c->gram->rows; j++)
    cblas_dcopy(x->columns, x->value + c->pins[j], x->rows, wh_dense_column(*rows, j), 1);
  return WH_OK;
}

static wh_status solve(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  (void)transposed;
  const constrained *c = node->data;
  WH_OWNED(wh_dense) *kriged = NULL;
  WH_OWNED(wh_dense) *released = NULL;
  WH_TRY(wh_dense_new(c->gram->rows, x->columns, &kriged, error));
  WH_TRY(wh_dense_new(c->gram->rows, x->columns, &released, error));
  add_product(1, c->kriged, CblasTrans, x, kriged);
  add_product(1, c->released, CblasTrans, x, released);
  WH_TRY(c->of_b.by->solve(c->of_b.factor, x, error));
  add_product(-1, c->kriged, CblasNoTrans, kriged, x);
  add_product(1, c->released, CblasNoTrans, released, x);
  return WH_OK;
}

static wh_status release_pins(wh_node *node, wh_error *error) {
  constrained *c = node->data;
  int k = c->gram->rows;
  WH_OWNED(wh_dense) *kriged = NULL;
  WH_OWNED(wh_dense) *slack = NULL;
  clear(c->released);
  for (int j = 0; j < k; j++) wh_dense_column(c->released, j)[c->pins[j]] = 1;
  WH_TRY(c->of_b.by->solve(c->of_b.factor, c->released, error));
  WH_TRY(at_pins(c, c->kriged, &kriged, error));
  add_product(-1, c->kriged, CblasNoTrans, kriged, c->released);
  WH_TRY(at_pins(c, c->released, &slack, error));
  cblas_dscal(k * k, -1, slack->value, 1);
  for (int j = 0; j < k; j++) {
    wh_dense_column(slack, j)[j] += 1 / c->strengths[j];
    node->value[0] += log(c->strengths[j]);
  }
  return whiten(slack, c->released, node->value, error);
}

/* Those of B are K L^-1, and A^-1 E D E' times them is what the pins held back. */
static wh_status find_responses(const wh_node *node, wh_error *error) {
  const constrained *c = node->data;
  int n = c->kriged->rows, k = c->kriged->columns;
  memcpy(c->responses->value, c->kriged->value, wh_dense_size(c->kriged) * sizeof(double));
  cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, n, k, 1,
              c->gram->value, k, c->responses->value, n);
  WH_OWNED(wh_dense) *held = NULL;
  WH_TRY(wh_dense_new(n, k, &held, error));
  for (int j = 0; j < k; j++)
    cblas_daxpy(k, c->strengths[j], c->responses->value + c->pins[j], n, held->value + c->pins[j],
                n);
  WH_TRY(solve(node, false, held, error));
  for (size_t e = 0; e < wh_dense_size(held); e++) c->responses->value[e] += held->value[e];
  return WH_OK;
}

static wh_status forward(wh_node *node, wh_error *error) {
  WH_TRY(factor_pinned(node, error));
  WH_TRY(impose_constraints(node, error));
  WH_TRY(release_pins(node, error));
  return node->inputs[1]->varies ? find_responses(node, error) : WH_OK;
}

/* The derivative in each entry: A^-1 for A, and twice the responses for C. */
static wh_status slopes_of(const wh_node *node, int input, double **slopes, wh_error *error) {
  const constrained *c = node->data;
  const wh_sparse *pattern = node->inputs[input]->pattern;
  WH_NEW(*slopes, wh_sparse_entries(pattern));
  if (input == 1) {
    for (int j = 0; j < pattern->columns; j++)
      for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
        (*slopes)[e] = 2 * wh_dense_column(c->responses, j)[pattern->row[e]];
    return WH_OK;
  }
  WH_TRY(c->of_b.by->inverse_entries(c->of_b.factor, *slopes, error));
  for (int m = 0; m < c->gram->rows; m++) {
    const double *kriged = wh_dense_column(c->kriged, m),
                 *released = wh_dense_column(c->released, m);
    for (int j = 0; j < pattern->columns; j++) {
      if (kriged[j] == 0 && released[j] == 0) continue; /* another replicate's constraint */
      for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
        (*slopes)[e] +=
            released[pattern->row[e]] * released[j] - kriged[pattern->row[e]] * kriged[j];
    }
  }
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  return wh_number_tangent(node, input, slopes_of, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  return wh_number_adjoint(node, input, slopes_of, error);
}

/* What kriging takes away from a draw, z = L^-1 C' x, is white and independent of what it leaves,
 * so it also serves as the noise of R. */
static wh_status colour(const wh_node *node, wh_dense *x, wh_error *error) {
  const constrained *c = node->data;
  wh_sparse weights = weights_of(node);
  WH_OWNED(wh_dense) *z = NULL;
  WH_TRY(wh_dense_new(weights.columns, x->columns, &z, error));
  WH_TRY(c->of_b.by->colour(c->of_b.factor, x, error));
  wh_sparse_apply_transposed(1, &weights, x, z);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, z->rows, z->columns,
              1, c->gram->value, z->rows, z->value, z->rows);
  add_product(-1, c->kriged, CblasNoTrans, z, x);
  add_product(1, c->released, CblasNoTrans, z, x);
  return WH_OK;
}

static wh_status colour_transposed(const wh_node *node, wh_dense *x, wh_error *error) {
  const constrained *c = node->data;
  wh_sparse weights = weights_of(node);
  WH_OWNED(wh_dense) *z = NULL;
  WH_TRY(wh_dense_new(weights.columns, x->columns, &z, error));
  add_product(-1, c->kriged, CblasTrans, x, z);
  add_product(1, c->released, CblasTrans, x, z);
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, z->rows, z->columns,
              1, c->gram->value, z->rows, z->value, z->rows);
  wh_sparse_apply(1, &weights, z, x);
  return wh_analysis_colour_transposed(&c->of_b, x, error);
}

static wh_status forms(const wh_node *node, const wh_sparse *vectors, double *result,
                       wh_error *error) {
  const constrained *c = node->data;
  WH_TRY(c->of_b.by->inverse_forms(c->of_b.factor, vectors, result, error));
  for (int m = 0; m < c->gram->rows; m++)
    for (int j = 0; j < vectors->columns; j++) {
      double kriged = 0, released = 0;
      for (int e = vectors->start[j]; e < vectors->start[j + 1]; e++) {
        kriged += vectors->value[e] * wh_dense_column(c->kriged, m)[vectors->row[e]];
        released += vectors->value[e] * wh_dense_column(c->released, m)[vectors->row[e]];
      }
      result[j] += released * released - kriged * kriged;
    }
  return WH_OK;
}

static const wh_factor_verbs verbs = {solve, colour, forms, colour_transposed};
static const wh_operation operation = {forward,
                                       tangent,
                                       adjoint,
                                       constrained_bytes,
                                       free_constrained,
                                       &verbs,
                                       .reshape = wh_analysis_renew};

bool wh_constraints_vary(const wh_node *node) {
  return node->operation == &operation && node->inputs[1]->varies;
}

/* The derivative is 2 u' dC m, where the multipliers m solve C m = force. */
wh_status wh_seed_constraints(const wh_node *node, double weight, const double *u,
                              const double *force, wh_error *error) {
  const constrained *c = node->data;
  wh_node *weights = node->inputs[1];
  const wh_sparse *pattern = weights->pattern;
  WH_TRY(wh_node_seed(weights, error));
  for (int j = 0; j < pattern->columns; j++) {
    double multiplier = cblas_ddot(pattern->rows, wh_dense_column(c->responses, j), 1, force, 1);
    for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
      weights->change[e] += 2 * weight * multiplier * u[pattern->row[e]];
  }
  return WH_OK;
}

static bool fit_together(const wh_sparse *matrix, const wh_dense *places,
                         wh_constraints constraints) {
  const wh_sparse *weights = constraints.weights->pattern;
  if (!matrix || !weights || matrix->rows != matrix->columns || weights->rows != matrix->rows ||
      weights->columns == 0)
    return false;
  for (int j = 0; j < weights->columns; j++) {
    int pin = constraints.pins[j];
    if (pin < 0 || pin >= matrix->rows || wh_sparse_find(matrix, pin, pin) < 0) return false;
  }
  return !places || places->rows == matrix->rows;
}

wh_status wh_graph_constrained_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                                      wh_constraints constraints, wh_node **node, wh_error *error) {
  if (!fit_together(matrix->pattern, places, constraints))
    return WH_FAIL(error, WH_BAD_INPUT, "the constraints do not fit the precision");
  int n = matrix->pattern->rows, k = constraints.weights->pattern->columns;
  WH_TRY(wh_graph_add(graph, &operation, 2, (wh_node *[]){matrix, constraints.weights}, 1, node,
                      error));
  constrained *c = NULL;
  WH_NEW(c, 1);
  (*node)->data = c;
  WH_TRY(wh_analysis_start(&c->of_b, graph, matrix, places, error));
  WH_NEW(c->pins, k);
  WH_NEW(c->strengths, k);
  memcpy(c->pins, constraints.pins, (size_t)k * sizeof(int));
  WH_TRY(wh_dense_new(k, k, &c->gram, error));
  WH_TRY(wh_dense_new(n, k, &c->kriged, error));
  WH_TRY(wh_dense_new(n, k, &c->released, error));
  return wh_dense_new(n, k, &c->responses, error);
}
