/* Log-determinant nodes. Each keeps a factor of its matrix A, which is valid once the node is
 * evaluated, and through which laws and engines solve. */
#pragma once

#include "process/graph.h"

/* A^-1 stands for the inverse within the constraints, where there are some. */
struct wh_factor_verbs {
  /* X becomes A^-1 X, or A'^-1 X. */
  wh_status (*solve)(const wh_node *node, bool transposed, wh_dense *x, wh_error *error);
  /* The rest need a symmetric A. White noise becomes draws with the covariance A^-1. */
  wh_status (*colour)(const wh_node *node, wh_dense *x, wh_error *error);
  /* v' A^-1 v for each column v. */
  wh_status (*forms)(const wh_node *node, const wh_sparse *vectors, double *forms, wh_error *error);
  /* The transpose of `colour`, where the factor is at hand. */
  wh_status (*colour_transposed)(const wh_node *node, wh_dense *x, wh_error *error);
};

/* NULL for a node that keeps no factor. */
static inline const wh_factor_verbs *wh_node_factor(const wh_node *node) {
  return node->operation ? node->operation->factor : NULL;
}

/* log|A| for a symmetric positive definite A. `places` is as in wh_cholesky_analyse. */
wh_status wh_graph_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places, wh_node **node,
                          wh_error *error);

/* log|det A| for any square A, by LU. Its only verb is `solve`. */
wh_status wh_graph_lu_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                             wh_node **node, wh_error *error);

/* log|det A| for an A that is block lower triangular once its unknowns are put in this order. The
 * inputs are A, and then the log-determinants of its last diagonal blocks. What those leave of its
 * diagonal is the identity. Its only verb is `solve`. */
wh_status wh_graph_triangular_logdet(wh_graph *graph, int count, wh_node *const *inputs,
                                     const int *order, wh_node **node, wh_error *error);

/* A^-1 b for a vector b, through the node of log|A|. Given a matrix C on the left, it is C A^-1 B
 * for a matrix B, with every entry. */
wh_status wh_graph_solve(wh_graph *graph, wh_node *factor, bool transposed, wh_node *right,
                         wh_node *left, wh_node **node, wh_error *error);

/* The constraints C' x = 0, within which a singular A is positive definite. A also becomes so if
 * its diagonal is raised at the pins, of which there is one for each column of C. */
typedef struct {
  wh_node *weights; /* C */
  const int *pins;
} wh_constraints;

/* log|A| + log|C' A^-1 C|, which has a limit where A is singular. */
wh_status wh_graph_constrained_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                                      wh_constraints constraints, wh_node **node, wh_error *error);

/* If u minimises a function within such a node's constraints, and `force` is minus half the
 * function's gradient there, adds `weight` times the minimum's derivative to the adjoint of C. */
wh_status wh_seed_constraints(const wh_node *node, double weight, const double *u,
                              const double *force, wh_error *error);
/* Whether that has anything to add. It is false for any other node. */
bool wh_constraints_vary(const wh_node *node);
