/* The log-determinant of a block triangular matrix is the sum of its diagonal blocks', and a solve
 * is a substitution through their factors. */
#include <string.h>

#include "base/cancel.h"
#include "process/factor.h"

/* The node's data: the unknowns in their order, then the block of each. Block b has the factor
 * inputs[b], and block 0 is the identity. */
static const int *order_of(const wh_node *node) {
  return node->data;
}

static const int *blocks_of(const wh_node *node) {
  return order_of(node) + node->inputs[0]->pattern->rows;
}

static int size_of(const wh_node *factor) {
  return factor->inputs[0]->pattern->rows;
}

static wh_status forward(wh_node *node, wh_error *error) {
  (void)error;
  node->value[0] = 0;
  for (int b = 1; b < node->input_count; b++) node->value[0] += node->inputs[b]->value[0];
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  node->change[0] += node->inputs[input]->change[0];
  return WH_OK;
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  node->inputs[input]->change[0] += node->change[0];
  return WH_OK;
}

/* Uses the entries that lie below one block: a solved block is taken out of the later ones, or with
 * the transpose they are taken out of it. */
static void substitute(const wh_node *node, bool transposed, const int *own, int count,
                       wh_dense *x) {
  const wh_sparse *a = node->inputs[0]->pattern;
  const double *value = node->inputs[0]->value;
  const int *block = blocks_of(node);
  size_t rows = (size_t)x->rows, end = wh_dense_size(x);
  for (int p = 0; p < count; p++) {
    int j = own[p];
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      int i = a->row[e];
      if (block[i] == block[j]) continue;
      double *to = x->value + (transposed ? j : i), *from = x->value + (transposed ? i : j);
      for (size_t k = 0; k < end; k += rows) to[k] -= value[e] * from[k];
    }
  }
}

static wh_status solve_block(const wh_node *factor, bool transposed, const int *own, wh_dense *x,
                             wh_error *error) {
  WH_OWNED(wh_dense) *part = NULL;
  WH_TRY(wh_dense_new(size_of(factor), x->columns, &part, error));
  for (int k = 0; k < x->columns; k++)
    for (int p = 0; p < part->rows; p++)
      wh_dense_column(part, k)[p] = wh_dense_column(x, k)[own[p]];
  WH_TRY(wh_node_factor(factor)->solve(factor, transposed, part, error));
  for (int k = 0; k < x->columns; k++)
    for (int p = 0; p < part->rows; p++)
      wh_dense_column(x, k)[own[p]] = wh_dense_column(part, k)[p];
  return wh_check_cancelled(error);
}

static wh_status solve(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  int last = node->input_count - 1, plain = x->rows;
  for (int b = 1; b <= last; b++) plain -= size_of(node->inputs[b]);
  const int *own = order_of(node) + (transposed ? x->rows : 0);
  for (int turn = 0; turn <= last; turn++) {
    int b = transposed ? last - turn : turn, count = b > 0 ? size_of(node->inputs[b]) : plain;
    if (transposed) {
      own -= count;
      substitute(node, true, own, count, x);
    }
    if (b > 0) WH_TRY(solve_block(node->inputs[b], transposed, own, x, error));
    if (!transposed) {
      substitute(node, false, own, count, x);
      own += count;
    }
  }
  return WH_OK;
}

wh_status wh_graph_triangular_logdet(wh_graph *graph, int count, wh_node *const *inputs,
                                     const int *order, wh_node **node, wh_error *error) {
  static const wh_factor_verbs verbs = {.solve = solve};
  static const wh_operation logdet = {forward, tangent, adjoint, .factor = &verbs,
                                      .borrows_first = true};
  int size = inputs[0]->pattern->rows, end = size;
  WH_TRY(wh_graph_add(graph, &logdet, count, inputs, 1, node, error));
  int *data = NULL;
  WH_NEW(data, 2 * (size_t)size);
  (*node)->data = data;
  memcpy(data, order, (size_t)size * sizeof(int));
  for (int b = count - 1; b > 0; b--) {
    if (!wh_node_factor(inputs[b]) || size_of(inputs[b]) > end)
      return WH_FAIL(error, WH_BAD_INPUT, "the blocks do not fit their matrix");
    for (int p = 0; p < size_of(inputs[b]); p++) data[size + order[--end]] = b;
  }
  return WH_OK;
}
