/* Products with a sparse matrix. Each is linear in both inputs, so its tangent is the product
 * again with one input's change in place of its value. */
#include <cblas.h>
#include <string.h>

#include "process/operations.h"

enum { LEAST_DENSE = 64 };

typedef void multiply(const wh_node *node, const double *left, const double *right, double *sum);

static wh_status forward_with(multiply *product, wh_node *node) {
  memset(node->value, 0, (size_t)node->size * sizeof(double));
  product(node, node->inputs[0]->value, node->inputs[1]->value, node->value);
  return WH_OK;
}

static wh_status tangent_with(multiply *product, wh_node *node, int input) {
  const wh_node *a = node->inputs[0], *b = node->inputs[1];
  product(node, input == 0 ? a->change : a->value, input == 1 ? b->change : b->value, node->change);
  return WH_OK;
}

static void scale(const wh_node *node, const double *number, const double *matrix, double *sum) {
  double factor = number[0];
  for (int e = 0; e < node->size; e++) sum[e] += factor * matrix[e];
}

static wh_status scale_forward(wh_node *node, wh_error *error) {
  (void)error;
  return forward_with(scale, node);
}

static wh_status scale_tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  return tangent_with(scale, node, input);
}

static wh_status scale_adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  wh_node *number = node->inputs[0], *matrix = node->inputs[1];
  if (input == 1) {
    scale(node, number->value, node->change, matrix->change);
    return WH_OK;
  }
  double sum = 0;
  for (int e = 0; e < node->size; e++) sum += node->change[e] * matrix->value[e];
  number->change[0] += sum;
  return WH_OK;
}

static wh_status scale_reshape(wh_node *node, wh_error *error) {
  wh_sparse matrix = wh_node_matrix(node->inputs[1], node->inputs[1]->value), *pattern = NULL;
  WH_TRY(wh_sparse_copy(&matrix, &pattern, error));
  return wh_node_change_pattern(node, pattern, error);
}

wh_status wh_graph_scale(wh_graph *graph, wh_node *number, wh_node *matrix, wh_node **node,
                         wh_error *error) {
  static const wh_operation operation = {.forward = scale_forward,
                                         .tangent = scale_tangent,
                                         .adjoint = scale_adjoint,
                                         .reshape = scale_reshape};
  if (number->pattern || number->size != 1 || !matrix->pattern)
    return WH_FAIL(error, WH_BAD_INPUT, "scaling needs a number and a matrix");
  WH_TRY(
      wh_graph_add(graph, &operation, 2, (wh_node *[]){number, matrix}, matrix->size, node, error));
  (*node)->pattern = matrix->pattern;
  return matrix->roams ? scale_reshape(*node, error) : WH_OK;
}

static void apply(const wh_node *node, const double *matrix, const double *vector, double *sum) {
  const wh_sparse *a = node->inputs[0]->pattern;
  for (int j = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++) sum[a->row[e]] += matrix[e] * vector[j];
}

static wh_status apply_forward(wh_node *node, wh_error *error) {
  (void)error;
  return forward_with(apply, node);
}

static wh_status apply_tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  return tangent_with(apply, node, input);
}

static wh_status apply_adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  wh_node *matrix = node->inputs[0], *vector = node->inputs[1];
  const wh_sparse *a = matrix->pattern;
  for (int j = 0; j < a->columns; j++)
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      if (input == 0)
        matrix->change[e] += node->change[a->row[e]] * vector->value[j];
      else
        vector->change[j] += node->change[a->row[e]] * matrix->value[e];
    }
  return WH_OK;
}

static wh_status apply_reshape(wh_node *node, wh_error *error) {
  (void)node, (void)error;
  return WH_OK;
}

wh_status wh_graph_apply(wh_graph *graph, wh_node *matrix, wh_node *vector, wh_node **node,
                         wh_error *error) {
  static const wh_operation operation = {.forward = apply_forward,
                                         .tangent = apply_tangent,
                                         .adjoint = apply_adjoint,
                                         .reshape = apply_reshape};
  if (!matrix->pattern || vector->pattern || matrix->pattern->columns != vector->size)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "a matrix multiplies a vector with one entry for each column");
  return wh_graph_add(graph, &operation, 2, (wh_node *[]){matrix, vector}, matrix->pattern->rows,
                      node, error);
}

static bool is_full(const wh_sparse *a) {
  return wh_sparse_entries(a) == (long long)a->rows * a->columns;
}

/* The values of full matrices, such as eigenvectors, are dense matrices as they lie. */
static bool is_dense(const wh_node *node) {
  const wh_sparse *a = node->inputs[0]->pattern, *b = node->inputs[1]->pattern;
  return a->columns >= LEAST_DENSE && is_full(a) && is_full(b);
}

/* C += A B, where one of A and B may be given as its transpose. */
static void add_dense(int rows, int columns, int inner, const double *a, bool a_turned,
                      const double *b, bool b_turned, double *c) {
  cblas_dgemm(CblasColMajor, a_turned ? CblasTrans : CblasNoTrans,
              b_turned ? CblasTrans : CblasNoTrans, rows, columns, inner, 1, a,
              a_turned ? inner : rows, b, b_turned ? columns : inner, 1, c, rows);
}

/* Column j of C = A B gathers in a dense column, the node's data, which is left at zero. */
static void product(const wh_node *node, const double *left, const double *right, double *sum) {
  const wh_sparse *a = node->inputs[0]->pattern, *b = node->inputs[1]->pattern, *c = node->pattern;
  if (is_dense(node)) {
    add_dense(a->rows, b->columns, a->columns, left, false, right, false, sum);
    return;
  }
  double *column = node->data;
  for (int j = 0; j < c->columns; j++) {
    for (int f = b->start[j]; f < b->start[j + 1]; f++) {
      double weight = right[f];
      if (weight == 0) continue; /* a tangent is often zero off the diagonal */
      for (int e = a->start[b->row[f]]; e < a->start[b->row[f] + 1]; e++)
        column[a->row[e]] += left[e] * weight;
    }
    for (int e = c->start[j]; e < c->start[j + 1]; e++) {
      sum[e] += column[c->row[e]];
      column[c->row[e]] = 0;
    }
  }
}

static wh_status product_forward(wh_node *node, wh_error *error) {
  (void)error;
  return forward_with(product, node);
}

static wh_status product_tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  return tangent_with(product, node, input);
}

/* dA += dC B' and dB += A' dC, each on its own pattern. */
static wh_status product_adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  wh_node *left = node->inputs[0], *right = node->inputs[1];
  const wh_sparse *a = left->pattern, *b = right->pattern, *c = node->pattern;
  if (is_dense(node)) {
    if (input == 0)
      add_dense(a->rows, a->columns, b->columns, node->change, false, right->value, true,
                left->change);
    else
      add_dense(b->rows, b->columns, a->rows, left->value, true, node->change, false,
                right->change);
    return WH_OK;
  }
  double *column = node->data;
  for (int j = 0; j < c->columns; j++) {
    for (int e = c->start[j]; e < c->start[j + 1]; e++) column[c->row[e]] = node->change[e];
    for (int f = b->start[j]; f < b->start[j + 1]; f++) {
      int first = a->start[b->row[f]], last = a->start[b->row[f] + 1];
      double weight = right->value[f], sum = 0;
      if (input == 0) {
        for (int e = first; e < last; e++) left->change[e] += column[a->row[e]] * weight;
      } else {
        for (int e = first; e < last; e++) sum += column[a->row[e]] * left->value[e];
        right->change[f] += sum;
      }
    }
    for (int e = c->start[j]; e < c->start[j + 1]; e++) column[c->row[e]] = 0;
  }
  return WH_OK;
}

static wh_status product_reshape(wh_node *node, wh_error *error) {
  const wh_node *a = node->inputs[0], *b = node->inputs[1];
  wh_sparse left = wh_node_matrix(a, a->value), right = wh_node_matrix(b, b->value),
            *pattern = NULL;
  WH_TRY(is_dense(node) ? wh_sparse_full(left.rows, right.columns, &pattern, error)
                        : wh_sparse_multiply(&left, &right, &pattern, error));
  return wh_node_change_pattern(node, pattern, error);
}

wh_status wh_graph_product(wh_graph *graph, wh_node *a, wh_node *b, wh_node **node,
                           wh_error *error) {
  static const wh_operation operation = {.forward = product_forward,
                                         .tangent = product_tangent,
                                         .adjoint = product_adjoint,
                                         .reshape = product_reshape};
  if (!a->pattern || !b->pattern || a->pattern->columns != b->pattern->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "the shapes of these matrices allow no product");
  WH_TRY(wh_graph_add(graph, &operation, 2, (wh_node *[]){a, b}, 0, node, error));
  double *column = NULL;
  WH_NEW(column, a->pattern->rows);
  (*node)->data = column;
  return product_reshape(*node, error);
}
