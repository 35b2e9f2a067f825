/* From parameters to vectors and sparse matrices, with derivatives.
 *
 * Lua turns a model into a graph once, and a change of parameters recomputes values. Only a flow
 * moves a pattern, and the nodes that follow from it then reshape themselves. One backward sweep
 * gives the gradient in every parameter, and one forward sweep the change of every matrix with one
 * parameter. */
#pragma once

#include "linalg/factoriser.h"

typedef struct wh_graph wh_graph;
typedef struct wh_node wh_node;
typedef struct wh_factor_verbs wh_factor_verbs;

/* What a kind of node does. `tangent` adds the effect of one input's change to the node's;
 * `adjoint` adds the effect of the node's adjoint to one input's. */
typedef struct {
  wh_status (*forward)(wh_node *node, wh_error *error);
  wh_status (*tangent)(wh_node *node, int input, wh_error *error);
  wh_status (*adjoint)(wh_node *node, int input, wh_error *error);
  size_t (*bytes)(const void *data); /* optional */
  void (*free)(void *data);          /* optional: wh_free otherwise */
  const wh_factor_verbs *factor;     /* for a log-determinant */
  /* Catches up with its inputs' new patterns. Without it, a node takes no input that `roams`. */
  wh_status (*reshape)(wh_node *node, wh_error *error);
  /* Its first input must be evaluated before it, but no derivative passes between them. */
  bool borrows_first;
} wh_operation;

struct wh_node {
  const wh_operation *operation; /* NULL for constants and parameters */
  wh_node **inputs;
  int input_count, index;
  int size;                 /* of value and change */
  const wh_sparse *pattern; /* NULL for a vector; a number is a vector of size one */
  wh_sparse *own_pattern;
  double *value;
  double *change; /* the tangent or the adjoint, whichever sweep ran last; valid if `moving` */
  void *data;
  bool varies, stale, moving, needed;
  bool roams;             /* its pattern may change with the parameters */
  unsigned shape, shaped; /* how often it has, and the sum of its inputs' when it last caught up */
};

wh_status wh_graph_new(wh_graph **graph, wh_error *error);
void wh_graph_free(wh_graph *graph);
WH_DEFINE_OWNED(wh_graph)
size_t wh_graph_bytes(const wh_graph *graph);
/* The node of that index, or NULL. */
wh_node *wh_graph_node(const wh_graph *graph, int index);

/* Log-determinants that are added from now on factor this way if they have `least` unknowns or
 * more. The others, and all in a new graph, factor locally. */
void wh_graph_set_factoriser(wh_graph *graph, const wh_factoriser *factoriser, int least);
const wh_factoriser *wh_graph_factoriser(const wh_graph *graph, int unknowns);

/* Nodes belong to their graph. Constants are copied. */
wh_status wh_graph_vector(wh_graph *graph, int size, const double *values, wh_node **node,
                          wh_error *error);
wh_status wh_graph_matrix(wh_graph *graph, const wh_sparse *matrix, wh_node **node,
                          wh_error *error);
/* Parameters are numbered in the order they are made. */
wh_status wh_graph_parameter(wh_graph *graph, double start, wh_node **node, wh_error *error);
/* A vector that its user overwrites. It passes no derivative to a parameter. */
wh_status wh_graph_input(wh_graph *graph, int size, wh_node **node, wh_error *error);
void wh_graph_overwrite(wh_graph *graph, wh_node *input, const double *values);
int wh_graph_parameter_count(const wh_graph *graph);

/* For those who write an operation: a node of `size` values. */
wh_status wh_graph_add(wh_graph *graph, const wh_operation *operation, int input_count,
                       wh_node *const *inputs, int size, wh_node **node, wh_error *error);
/* Makes the node a matrix. It takes the pattern, whose own values it drops. */
void wh_node_adopt_pattern(wh_node *node, wh_sparse *pattern);
/* The same with room for its values, and in place of any pattern that it had. */
wh_status wh_node_change_pattern(wh_node *node, wh_sparse *pattern, wh_error *error);

/* Both sweeps for a node that is one number, from its derivative in each entry of an input. */
typedef wh_status wh_slopes(const wh_node *node, int input, double **slopes, wh_error *error);
wh_status wh_number_tangent(wh_node *node, int input, wh_slopes *slopes_of, wh_error *error);
wh_status wh_number_adjoint(wh_node *node, int input, wh_slopes *slopes_of, wh_error *error);

void wh_graph_set_parameters(wh_graph *graph, const double *parameters);
/* Brings these nodes up to date, computing only what they need and what has changed. */
wh_status wh_graph_evaluate(wh_graph *graph, int count, wh_node *const *nodes, wh_error *error);
/* Leaves in each node's `change` its derivative in one parameter, or clears its `moving`. */
wh_status wh_graph_tangent(wh_graph *graph, int parameter, int count, wh_node *const *nodes,
                           wh_error *error);

/* A gradient: reset, add to the `change` of some evaluated nodes after seeding each, then pull. */
void wh_graph_reset_changes(wh_graph *graph);
wh_status wh_node_seed(wh_node *node, wh_error *error);
/* Seeds a node of one value, and adds to its adjoint. */
wh_status wh_seed_number(wh_node *number, double adjoint, wh_error *error);
/* Adds the adjoint of `factor` times the sum of a' N b over the columns. A vector is a diagonal. */
wh_status wh_seed_outer_products(wh_node *node, double factor, const wh_dense *a, const wh_dense *b,
                                 wh_error *error);
/* The same for a matrix and many columns, by dense tiles. */
wh_status wh_seed_sampled_product(wh_node *matrix, double factor, const wh_dense *a,
                                  const wh_dense *b, wh_error *error);
wh_status wh_graph_pull(wh_graph *graph, double *gradient, wh_error *error);

/* A node's pattern with its value or its change. */
static inline wh_sparse wh_node_matrix(const wh_node *node, double *values) {
  wh_sparse matrix = *node->pattern;
  matrix.value = values;
  return matrix;
}

/* One entry, where a number stands for every entry. */
static inline double wh_node_at(const wh_node *node, const double *values, int entry) {
  return values[node->size == 1 ? 0 : entry];
}
