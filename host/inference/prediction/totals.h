/* Weighted sums of an inverse link over many rows, for joint draws of the unknowns. */
#pragma once

#include "linalg/sparse.h"

/* exp(exponent * eta), or logistic(exponent * eta). */
typedef struct {
  const wh_sparse *rows;  /* the transpose of the projector A */
  const wh_dense *design; /* X */
  const double *offset;   /* for each row */
  const double *exponent; /* for each draw */
  bool logistic;
} wh_inverse_link;

enum { WH_MOST_LINKS = 2 };

typedef struct {
  int links;
  wh_inverse_link link[WH_MOST_LINKS];
  const double *weight;  /* for each row */
  const double *group;   /* for each row, from 1 to the rows of the result */
  const wh_dense *draws; /* a column each: the unknowns, then the coefficients */
} wh_summands;

/* Adds the weight times the product of the links to each row's group, in each draw's column. */
wh_status wh_add_totals(const wh_summands *summands, wh_dense *totals, wh_error *error);
