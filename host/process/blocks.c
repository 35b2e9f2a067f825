/* Operations that only move entries: each entry of each input adds into one place of the result. */
#include <limits.h>
#include <string.h>

#include "process/operations.h"

/* Input i's entry e goes to place[first[i] + e], or nowhere if that is negative. */
typedef struct {
  int *first, *place;
  int rows, columns;
  wh_block *blocks; /* of a matrix */
} routes;

static void free_routes(void *data) {
  routes *table = data;
  if (!table) return;
  wh_free(table->first);
  wh_free(table->place);
  wh_free(table->blocks);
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

/* Room for the places, which the caller then fills in. */
static wh_status make_routes(wh_node *node, wh_error *error) {
  routes *table = node->data;
  int entries = 0;
  WH_TRY(count_entries(node->input_count, node->inputs, &entries, error));
  for (int i = 0; i < node->input_count; i++)
    table->first[i + 1] = table->first[i] + node->inputs[i]->size;
  wh_free(WH_TAKE(table->place));
  WH_NEW(table->place, entries);
  return WH_OK;
}

static wh_status add(wh_graph *graph, const wh_operation *operation, int count,
                     wh_node *const *inputs, int size, wh_node **node, wh_error *error) {
  WH_TRY(wh_graph_add(graph, operation, count, inputs, size, node, error));
  routes *table = NULL;
  WH_NEW(table, 1);
  (*node)->data = table;
  WH_NEW(table->first, count + 1);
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

static wh_status route_blocks(wh_node *node, wh_error *error) {
  WH_TRY(make_routes(node, error));
  const routes *table = node->data;
  int entries = table->first[node->input_count], *place = table->place;
  WH_SCOPED int *row = NULL;
  WH_SCOPED int *column = NULL;
  WH_SCOPED double *zeros = NULL;
  WH_NEW(row, entries);
  WH_NEW(column, entries);
  WH_NEW(zeros, entries);
  for (int i = 0; i < node->input_count; i++)
    list_entries(&table->blocks[i], row + table->first[i], column + table->first[i]);
  WH_OWNED(wh_sparse) *pattern = NULL;
  WH_TRY(wh_sparse_from_triplets(table->rows, table->columns, (size_t)entries, row, column, zeros,
                                 &pattern, error));
  for (int e = 0; e < entries; e++) {
    /* Entries mostly come in the result's own order. */
    int next = e ? place[e - 1] + 1 : 0;
    bool follows = next >= pattern->start[column[e]] && next < pattern->start[column[e] + 1] &&
                   pattern->row[next] == row[e];
    place[e] = follows ? next : wh_sparse_find(pattern, row[e], column[e]);
  }
  return wh_node_change_pattern(node, WH_TAKE(pattern), error);
}

wh_status wh_graph_blocks(wh_graph *graph, int rows, int columns, int count, const wh_block *blocks,
                          wh_node **node, wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .free = free_routes,
                                         .reshape = route_blocks};
  WH_SCOPED wh_node **inputs = NULL;
  WH_NEW(inputs, count);
  for (int i = 0; i < count; i++) {
    if (!fits(&blocks[i], rows, columns))
      return WH_FAIL(error, WH_BAD_INPUT, "a block does not fit in a %d x %d matrix", rows,
                     columns);
    inputs[i] = blocks[i].node;
  }
  WH_TRY(add(graph, &operation, count, inputs, 0, node, error));
  routes *table = (*node)->data;
  table->rows = rows, table->columns = columns;
  WH_NEW(table->blocks, count);
  memcpy(table->blocks, blocks, (size_t)count * sizeof *blocks);
  return route_blocks(*node, error);
}

wh_status wh_graph_join(wh_graph *graph, int count, wh_node *const *vectors, wh_node **node,
                        wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .free = free_routes};
  int entries = 0;
  WH_TRY(count_entries(count, vectors, &entries, error));
  WH_TRY(add(graph, &operation, count, vectors, entries, node, error));
  WH_TRY(make_routes(*node, error));
  const routes *table = (*node)->data;
  for (int e = 0; e < entries; e++) table->place[e] = e;
  return WH_OK;
}

static wh_status route_diagonal(wh_node *node, wh_error *error) {
  WH_TRY(make_routes(node, error));
  const routes *table = node->data;
  const wh_sparse *pattern = node->inputs[0]->pattern;
  for (int j = 0; j < pattern->columns; j++)
    for (int e = pattern->start[j]; e < pattern->start[j + 1]; e++)
      table->place[e] = pattern->row[e] == j ? j : -1;
  return WH_OK;
}

wh_status wh_graph_diagonal_of(wh_graph *graph, wh_node *matrix, wh_node **node, wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .free = free_routes,
                                         .reshape = route_diagonal};
  if (!matrix->pattern || matrix->pattern->rows != matrix->pattern->columns)
    return WH_FAIL(error, WH_BAD_INPUT, "only a square matrix has a diagonal");
  WH_TRY(add(graph, &operation, 1, &matrix, matrix->pattern->rows, node, error));
  return route_diagonal(*node, error);
}
