/* The smallest eigenpairs of G v = lambda M v, for a positive semidefinite G and a diagonal M. */
#pragma once

#include "linalg/sparse.h"

typedef struct {
  const wh_sparse *stiffness;
  const double *mass;
  const wh_dense *places; /* for the ordering, or NULL */
  double shift;           /* positive, and about the least eigenvalue that is not zero */
} wh_pencil;

/* Fills as many pairs as `vectors` has columns, ascending and with V' M V = I. */
wh_status wh_smallest_eigenpairs(const wh_pencil *pencil, double *values, wh_dense *vectors,
                                 wh_error *error);
