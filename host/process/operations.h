/* The operations of a graph. Each refuses inputs of the wrong shape. */
#pragma once

#include "process/graph.h"

/* A function of each entry: exp, log, sqrt, sin, cos, logistic, lgamma, positive (max(x, 0)), or
 * upwinding ((coth(y) - 1/y) / y for y^2 = x). */
wh_status wh_graph_unary(wh_graph *graph, const char *name, wh_node *x, wh_node **node,
                         wh_error *error);
/* One of + - * / ^ atan2 on each entry of two vectors, where a number stands for every entry. */
wh_status wh_graph_binary(wh_graph *graph, const char *name, wh_node *a, wh_node *b, wh_node **node,
                          wh_error *error);

/* A number times a matrix. */
wh_status wh_graph_scale(wh_graph *graph, wh_node *number, wh_node *matrix, wh_node **node,
                         wh_error *error);
/* A matrix times a vector. */
wh_status wh_graph_apply(wh_graph *graph, wh_node *matrix, wh_node *vector, wh_node **node,
                         wh_error *error);
/* A matrix times a matrix. */
wh_status wh_graph_product(wh_graph *graph, wh_node *a, wh_node *b, wh_node **node,
                           wh_error *error);

/* A matrix, or a vector as a diagonal, with its first entry at (row, column). */
typedef struct {
  wh_node *node;
  int row, column;
  bool transposed;
} wh_block;

/* The sum of some blocks: sums, transposes, diagonal and block matrices are all this. */
wh_status wh_graph_blocks(wh_graph *graph, int rows, int columns, int count, const wh_block *blocks,
                          wh_node **node, wh_error *error);
/* Vectors end to end. */
wh_status wh_graph_join(wh_graph *graph, int count, wh_node *const *vectors, wh_node **node,
                        wh_error *error);
/* The diagonal of a matrix, as a vector. */
wh_status wh_graph_diagonal_of(wh_graph *graph, wh_node *matrix, wh_node **node, wh_error *error);
