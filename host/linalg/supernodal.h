/* The numeric algorithms behind cholesky.h. Values are laid out as panels.h describes. */
#pragma once

#include <stdint.h>

#include "linalg/tree_sweep.h"

typedef struct {
  wh_panels *panels;
  wh_schedule *schedule;
  double *lower;   /* L */
  double *inverse; /* the selected inverse, with whole diagonal blocks */
} wh_supernodal;

/* The first cache line of a block that has 8 doubles to spare. */
static inline double *wh_cache_aligned(double *block) {
  return block + -(uintptr_t)block % 64 / sizeof *block;
}

/* Fills `lower`. False if a pivot is not positive and finite, or the work was cancelled. */
bool wh_supernodal_factor(const wh_supernodal *factor, const double *values);
double wh_supernodal_logdet(const wh_supernodal *factor);

/* X becomes A^-1 X, or P' L'^-1 X if `backward_only`. */
wh_status wh_supernodal_solve(const wh_supernodal *factor, bool backward_only, wh_dense *x,
                              wh_error *error);
/* The same, quicker for a few columns. */
wh_status wh_solve_vectors(const wh_supernodal *factor, bool backward_only, wh_dense *x,
                           wh_error *error);
/* Solves with the triangle of one panel, in that panel's part of a whole permuted vector. */
void wh_solve_triangle_vector(const wh_panel *panel, const double *lower, double *x);
/* Solves with the triangle of one panel. X has a row of at most WH_PANEL_WIDTH numbers, `columns`
 * apart, for each column of the panel. */
void wh_solve_triangle(const wh_panel *panel, const double *lower, double *x, int columns);

/* Fills `inverse`. False if the work was cancelled. */
bool wh_selected_inverse(const wh_supernodal *factor);
wh_status wh_inverse_forms(const wh_supernodal *factor, const wh_sparse *vectors, double *forms,
                           wh_error *error);
/* X becomes L^-1 P X, for a few columns. */
wh_status wh_solve_forward(const wh_supernodal *factor, wh_dense *x, wh_error *error);
