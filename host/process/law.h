/* A centred Gaussian vector, as the steps that make it from white noise.
 *
 * The steps are far sparser than the precision they multiply out to, so draws and products with
 * the covariance never factor the precision itself. */
#pragma once

#include "process/graph.h"

typedef enum {
  WH_LAW_INDEPENDENT, /* node: the precision of each entry */
  WH_LAW_PRECISION,   /* node: the log-determinant of the precision */
  WH_LAW_SCALED,      /* node: t, such that t x, entry by entry, has the law of the one part */
  WH_LAW_SOLVED,   /* node: the log-determinant of K, such that K x has the law of the one part */
  WH_LAW_REPEATED, /* independent copies of the one part, end to end */
  WH_LAW_STACKED,  /* the parts, independent, end to end */
  WH_LAW_MARKOV,   /* slices: the first has the law of part 0, and steps make the rest */
  WH_LAW_SERIES,   /* node: a series p(S); x is that times the one part, or times white noise */
} wh_law_kind;

/* L x[t] = F R x[t - 1] + noise, where `filter` is a series F, or NULL for none. */
typedef struct {
  wh_node *left, *left_logdet, *right, *filter;
} wh_step;

/* The series of p^2 and 1 / p. Only products with the precision need `inverse`, and `square` only
 * saves time. */
typedef struct {
  wh_node *square, *inverse;
} wh_law_series;

typedef struct wh_law {
  wh_law_kind kind;
  int size;
  wh_node *node;
  int part_count;
  struct wh_law **parts;
  /* For a Markov law: step i has the noise of part i. The last step serves all later slices. */
  wh_step *steps;
  wh_law_series series;
} wh_law;

/* A law whose parts the caller fills in. It owns them, and borrows the node. */
wh_status wh_law_new(wh_law_kind kind, int size, wh_node *node, int part_count, wh_law **law,
                     wh_error *error);
void wh_law_free(wh_law *law);
WH_DEFINE_OWNED(wh_law)

/* Both work on each column, at the graph's present parameters. */

/* White noise becomes draws. */
wh_status wh_law_colour(const wh_law *law, wh_graph *graph, wh_dense *x, wh_error *error);
/* X becomes the covariance times X. */
wh_status wh_law_covariance(const wh_law *law, wh_graph *graph, wh_dense *x, wh_error *error);

/* The rest multiply by the precision Q step by step, and never form it. They ignore constraints. */

/* Y += alpha Q X. */
wh_status wh_law_precision(const wh_law *law, wh_graph *graph, double alpha, const wh_dense *x,
                           wh_dense *y, wh_error *error);
/* Adds the adjoints of `factor` times the sum of x' Q x over the columns to the steps' nodes. */
wh_status wh_law_seed_forms(const wh_law *law, wh_graph *graph, double factor, const wh_dense *x,
                            wh_error *error);
/* Y += alpha dQ X, after a tangent sweep over the nodes of wh_law_matrices. */
wh_status wh_law_precision_change(const wh_law *law, wh_graph *graph, double alpha,
                                  const wh_dense *x, wh_dense *y, wh_error *error);
/* Lists the nodes that these products read, unless `nodes` is NULL, and counts them. */
int wh_law_matrices(const wh_law *law, wh_node **nodes);

/* The index of the step that makes a slice of a Markov law. */
static inline int wh_law_step_into(const wh_law *law, int slice) {
  return slice < law->part_count ? slice : law->part_count - 1;
}
