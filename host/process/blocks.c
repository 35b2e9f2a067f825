/* Operations that only move entries: each entry of each input adds into one place of the result. */
#include <limits.h>
#include <string.h>

#include "process/operations.h"

/* Input i's entry e goes to place[first[i] + e], or nowhere if that is negative. */
typedef struct {
  int *first, *place;
} routes;

static void free_routes(void *data) {
  routes *table = data;
  if (!table) return;
  wh_free(table->first);
  wh_free(table->place);
  wh_free(table);
}

static const int *places_of(const wh_node *node, int input) {
  const routes *table = node->data;
  return table->place + table->first[input];
}

static void scatter(const wh_node *node, int input, const double *values, double *sum) {
  const int *place = places_of(node, input);
  for (int e = 0; e < node->inputs[input]->size; e++)
    if (place[e] >= 0) sum[place[e]] += values[e];
}

static wh_status forward(wh_node *node, wh_error *error) {
  (void)error;
  memset(node->value, 0, (size_t)node->size * sizeof(double));
  for (int i = 0; i < node->input_count; i++) scatter(node, i, node->inputs[i]->value, node->value);
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  scatter(node, input, node->inputs[input]->change, node->change);
  return WH_OK;
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  const int *place = places_of(node, input);
  wh_node *x = node->inputs[input];
  for (int e = 0; e < x->size; e++)
    if (place[e] >= 0) x->change[e] += node->change[place[e]];
  return WH_OK;
}

static wh_status count_entries(int count, wh_node *const *inputs, int *entries, wh_error *error) {
  long long total = 0;
  for (int i = 0; i < count; i++) total += inputs[i]->size;
  if (total > INT_MAX)
    return WH_FAIL(
        error, WH_TOO_LARGE,
        "this model needs a matrix of %lld entries, and the limit is %d. Use a coarser mesh.",
        total, INT_MAX);
  *entries = (int)total;
  return WH_OK;
}

/* A node whose places the caller then fills in. */
static wh_status add(wh_graph *graph, int count, wh_node *const *inputs, int size, wh_node **node,
                     int **places, wh_error *error) {
  static const wh_operation operation = {
      .forward = forward, .tangent = tangent, .adjoint = adjoint, .free = free_routes};
  WH_TRY(wh_graph_add(graph, &operation, count, inputs, size, node, error));
  routes *table = NULL;
  WH_NEW(table, 1);
  (*node)->data = table;
  WH_NEW(table->first, count + 1);
  for (int i = 0; i < count; i++) table->first[i + 1] = table->first[i] + inputs[i]->size;
  WH_NEW(table->place, table->first[count]);
  *places = table->place;
  return WH_OK;
}

static bool fits(const wh_block *block, int rows, int columns) {
  const wh_sparse *pattern = block->node->pattern;
  int height = pattern ? pattern->rows : block->node->size,
      width = pattern ? pattern->columns : height;
  return block->row >= 0 && block->column >= 0 &&
         (block->transposed ? width : height) <= rows - block->row &&
         (block->transposed ? height : width) <= columns - block->column;
}

static void list_entries(const wh_block *block, int *row, int *column) {
  const wh_sparse *pattern = block->node->pattern;
  for (int e = 0, j = 0; e < block->node->size; e++) {
    while (pattern && e >= pattern->start[j + 1]) j++;
    int down = pattern ? pattern->row[e] : e, across = pattern ? j : e;
    row[e] = block->row + (block->transposed ? across : down);
    column[e] = block->column + (block->transposed ? down : across);
  }
}

wh_status wh_graph_blocks(wh_graph *graph, int rows, int columns, int count, const wh_block *blocks,
                          wh_node **node, wh_error *error) {
  WH_SCOPED wh_node **inputs = NULL;
  WH_NEW(inputs, count);
  for (int i = 0; i < count; i++) {
    if (!fits(&blocks[i], rows, columns))
      return WH_FAIL(error, WH_BAD_INPUT, "a block does not fit in a %d x %d matrix", rows,
                     columns);
    inputs[i] = blocks[i].node;
  }
  int entries = 0;
  WH_TRY(count_entries(count, inputs, &entries, error));
  WH_SCOPED int *row = NULL;
  WH_SCOPED int *column = NULL;
  WH_SCOPED double *zeros = NULL;
  WH_NEW(row, entries);
  WH_NEW(column, entries);
  WH_NEW(zeros, entries);
  for (int i = 0, at = 0; i < count; at += inputs[i++]->size)
    list_entries(&blocks[i], row + at, column + at);
  WH_OWNED(wh_sparse) *pattern = NULL;
  WH_TRY(
      wh_sparse_from_triplets(rows, columns, (size_t)entries, row, column, zeros, &pattern, error));
  int *place = NULL;
  WH_TRY(add(graph, count, inputs, wh_sparse_entries(pattern), node, &place, error));
  for (int e = 0; e < entries; e++) {
    /* Entries mostly come in the result's own order. */
    int next = e ? place[e - 1] + 1 : 0;
    bool follows = next >= pattern->start[column[e]] && next < pattern->start[column[e] + 1] &&
                   pattern->row[next] == row[e];
    place[e] = follows ? next : wh_sparse_find(pattern, row[e], column[e]);
  }
  wh_node_adopt_pattern(*node, WH_TAKE(pattern));
  return WH_OK;
}

wh_status wh_graph_join(wh_graph *graph, int count, wh_node *const *vectors, wh_node **node,
                        wh_error *error) {
  int entries = 0, *place = NULL;
  WH_TRY(count_entries(count, vectors, &entries, error));
  WH_TRY(add(graph, count, vectors, entries, node, &place, error));
  for (int e = 0; e < entries; e++) place[e] = e;
  return WH_OK;
}

wh_status wh_graph_diagonal_of(wh_graph *graph, wh_node *matrix, wh_node **node, wh_error *error) {
  const wh_sparse *pattern = matrix->pattern;
  if (!pattern || pattern->rows != pattern->columns)
    return WH_FAIL(error, WH_BAD_INPUT, "only a square matrix has a diagonal");
  int *place = NULL;
  WH_TRY(add(graph, 1, &matrix, pattern->rows, node, &place, error));
  for (int j = 0; j < pattern->columns; j++)
    for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
      place[e] = pattern->row[e] == j ? j : -1;
  return WH_OK;
}
