/* X = A^-1 B through the factor of A, so that dX = A^-1 (dB - dA X). With a matrix C on the left,
 * the node is C X, and only a few columns of X are held at a time. */
#include <cblas.h>
#include <string.h>

#include "base/cancel.h"
#include "process/factor.h"

enum { FACTOR, MATRIX, RIGHT, LEFT };
enum { COLUMNS_AT_ONCE = 32 };

/* Some columns of the node, and room for as many of X. */
typedef struct {
  wh_node *node;
  bool transposed;
  int first;
  wh_dense x, y;
} batch;

typedef wh_status visitor(const batch *b, int input, wh_error *error);

static wh_dense columns_of(const batch *b, double *values) {
  size_t rows = (size_t)(b->node->pattern ? b->node->pattern->rows : b->node->size);
  return (wh_dense){(int)rows, b->x.columns, values + rows * (size_t)b->first};
}

static void clear(wh_dense x) {
  memset(x.value, 0, wh_dense_size(&x) * sizeof(double));
}

static wh_status divide(const batch *b, bool transposed, wh_dense x, wh_error *error) {
  const wh_node *factor = b->node->inputs[FACTOR];
  return wh_node_factor(factor)->solve(factor, transposed, &x, error);
}

/* X from the values of B, or from their changes. */
static wh_status solve_for(const batch *b, const double *values, wh_error *error) {
  const wh_sparse *right = b->node->inputs[RIGHT]->pattern;
  clear(b->x);
  if (!right) memcpy(b->x.value, values, (size_t)b->x.rows * sizeof(double));
  for (int k = 0; right && k < b->x.columns; k++)
    for (int e = right->start[b->first + k]; e < right->start[b->first + k + 1]; e++)
      wh_dense_column(&b->x, k)[right->row[e]] = values[e];
  return divide(b, b->transposed, b->x, error);
}

/* Adds C X to `sum`, where C has these values. Without them, C is the identity. */
static void add_seen(const batch *b, double *left, const wh_dense *x, wh_dense sum) {
  if (!left) {
    cblas_daxpy(x->rows, 1, x->value, 1, sum.value, 1);
    return;
  }
  wh_sparse matrix = wh_node_matrix(b->node->inputs[LEFT], left);
  wh_sparse_apply(1, &matrix, x, &sum);
}

static double *left_values(const wh_node *node) {
  return node->input_count > LEFT ? node->inputs[LEFT]->value : NULL;
}

static wh_status compute(const batch *b, int input, wh_error *error) {
  (void)input;
  WH_TRY(solve_for(b, b->node->inputs[RIGHT]->value, error));
  clear(columns_of(b, b->node->value));
  add_seen(b, left_values(b->node), &b->x, columns_of(b, b->node->value));
  return WH_OK;
}

/* X, which is the node's own value unless there is a C. */
static wh_status recall(const batch *b, wh_error *error) {
  if (b->node->pattern) return solve_for(b, b->node->inputs[RIGHT]->value, error);
  memcpy(b->x.value, b->node->value, (size_t)b->x.rows * sizeof(double));
  return WH_OK;
}

static wh_status push(const batch *b, int input, wh_error *error) {
  wh_node *moved = b->node->inputs[input];
  wh_dense y = b->y;
  WH_TRY(input == RIGHT ? solve_for(b, moved->change, error) : recall(b, error));
  if (input == MATRIX) {
    wh_sparse change = wh_node_matrix(moved, moved->change);
    clear(y);
    (b->transposed ? wh_sparse_apply_transposed : wh_sparse_apply)(-1, &change, &b->x, &y);
    WH_TRY(divide(b, b->transposed, y, error));
  }
  add_seen(b, input == LEFT ? moved->change : left_values(b->node), input == MATRIX ? &y : &b->x,
           columns_of(b, b->node->change));
  return WH_OK;
}

static wh_status pull(const batch *b, int input, wh_error *error) {
  wh_node *moved = b->node->inputs[input];
  wh_dense adjoint = columns_of(b, b->node->change), y = b->y;
  if (input != RIGHT) WH_TRY(recall(b, error));
  if (input == LEFT) return wh_seed_outer_products(moved, 1, &adjoint, &b->x, error);
  clear(y);
  if (b->node->pattern) {
    wh_sparse left = wh_node_matrix(b->node->inputs[LEFT], left_values(b->node));
    wh_sparse_apply_transposed(1, &left, &adjoint, &y);
  } else {
    add_seen(b, NULL, &adjoint, y);
  }
  WH_TRY(divide(b, !b->transposed, y, error));
  if (input == MATRIX)
    return b->transposed ? wh_seed_outer_products(moved, -1, &b->x, &y, error)
                         : wh_seed_outer_products(moved, -1, &y, &b->x, error);
  const wh_sparse *right = moved->pattern;
  if (!right) cblas_daxpy(y.rows, 1, y.value, 1, moved->change, 1);
  for (int k = 0; right && k < y.columns; k++)
    for (int e = right->start[b->first + k]; e < right->start[b->first + k + 1]; e++)
      moved->change[e] += wh_dense_column(&y, k)[right->row[e]];
  return WH_OK;
}

static wh_status by_batches(wh_node *node, visitor *visit, int input, wh_error *error) {
  int size = node->inputs[MATRIX]->pattern->rows, all = node->pattern ? node->pattern->columns : 1;
  int width = all < COLUMNS_AT_ONCE ? all : COLUMNS_AT_ONCE;
  WH_OWNED(wh_dense) *room = NULL;
  WH_TRY(wh_dense_new(size, 2 * width, &room, error));
  for (int first = 0; first < all; first += width) {
    int count = all - first < width ? all - first : width;
    batch b = {node, *(const bool *)node->data, first, wh_dense_view(room, 0, count),
               wh_dense_view(room, width, count)};
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(visit(&b, input, error));
  }
  return WH_OK;
}

static wh_status forward(wh_node *node, wh_error *error) {
  return by_batches(node, compute, 0, error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  return by_batches(node, push, input, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  return by_batches(node, pull, input, error);
}

wh_status wh_graph_solve(wh_graph *graph, wh_node *factor, bool transposed, wh_node *right,
                         wh_node *left, wh_node **node, wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .borrows_first = true};
  int size = wh_node_factor(factor) ? factor->inputs[0]->pattern->rows : -1;
  bool fits = left ? left->pattern && right->pattern && left->pattern->columns == size &&
                         right->pattern->rows == size
                   : !right->pattern && right->size == size;
  if (!fits) return WH_FAIL(error, WH_BAD_INPUT, "the shapes of these terms allow no solve");
  WH_TRY(wh_graph_add(graph, &operation, left ? 4 : 3,
                      (wh_node *[]){factor, factor->inputs[0], right, left}, size, node, error));
  bool *data = NULL;
  WH_NEW(data, 1);
  *data = transposed, (*node)->data = data;
  if (!left) return WH_OK;
  wh_sparse *pattern = NULL;
  WH_TRY(wh_sparse_full(left->pattern->rows, right->pattern->columns, &pattern, error));
  return wh_node_change_pattern(*node, pattern, error);
}
