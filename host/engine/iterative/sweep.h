/* A block preconditioner for M = Q + A' W A, whose blocks are slices in time.
 *
 * P = (S + U) S^-1 (S + U'), where S is block diagonal and U holds the blocks of M that couple a
 * slice to its neighbours of lower rank. With M's own diagonal blocks as pivots, this is symmetric
 * block Gauss-Seidel. With the precisions given only the past, P is M itself if there are no data.
 */
#pragma once

#include "process/graph.h"

typedef struct {
  int first, rank;   /* neighbours differ in rank */
  wh_node *pivot;    /* the log-determinant of its block of S */
  wh_node *coupling; /* M's block between this slice and the one before, or NULL */
} wh_sweep_block;

typedef struct wh_sweep wh_sweep;

/* The blocks lie end to end, and are copied. Nodes are evaluated when they are first needed. */
wh_status wh_sweep_new(wh_graph *graph, int size, int count, const wh_sweep_block *blocks,
                       wh_sweep **sweep, wh_error *error);
void wh_sweep_free(wh_sweep *sweep);
WH_DEFINE_OWNED(wh_sweep)

/* X becomes P^-1 X. It fits a wh_inverse_map. */
wh_status wh_sweep_solve(const void *sweep, wh_dense *x, wh_error *error);

/* A pivot may hold constraints on its slice, and P^-1 then keeps within them. */
bool wh_sweep_constraints_vary(const wh_sweep *sweep);
/* As wh_seed_constraints, for each such pivot. */
wh_status wh_sweep_seed_constraints(const wh_sweep *sweep, double weight, const double *u,
                                    const double *force, wh_error *error);

/* The rest need pivots with exact factors. */

wh_status wh_sweep_logdet(const wh_sweep *sweep, double *logdet, wh_error *error);
/* X becomes F X, where P = F F'. */
wh_status wh_sweep_root(const wh_sweep *sweep, wh_dense *x, wh_error *error);
/* X becomes S^-1 X. */
wh_status wh_sweep_solve_pivots(const wh_sweep *sweep, wh_dense *x, wh_error *error);
/* v' S^-1 v for each row v. */
wh_status wh_sweep_pivot_forms(const wh_sweep *sweep, const wh_sparse *rows, double *forms,
                               wh_error *error);
