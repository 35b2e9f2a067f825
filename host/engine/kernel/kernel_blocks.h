/* The inside of the exact engine for a covariance function: a block for each replicate. */
#pragma once

#include <cblas.h>

#include "engine/kernel/kernel_model.h"

enum {
  WH_KERNEL_RUN = 128, /* lags in one call of the covariance function */
  WH_KERNEL_PANEL = 64 /* targets that a thread takes at once */
};

/* Some of the sites, by their rows. */
typedef struct {
  const wh_site *site;
  int count, *row;
} wh_site_subset;

typedef struct {
  wh_site_subset observed, targets;
  wh_dense *factor; /* L, with V = L L' */
  wh_dense *root;   /* of the targets' conditional covariance, in the order of `pivots` */
  int *pivots;
} wh_kernel_block;

/* The engine's own rows of a solution hold L^-1 y. */
typedef struct {
  wh_engine base;
  wh_kernel_model model;
  int replicate_count, *rows;
  wh_kernel_block *replicates;
} wh_kernel_blocks;

static inline const wh_site *wh_site_of(wh_site_subset sites, int i) {
  return &sites.site[sites.row[i]];
}

static inline double wh_variance_at(const wh_kernel_blocks *e, const wh_site *site) {
  return wh_gneiting_variance(&e->model.kernel, site->field);
}

static inline wh_site_subset wh_part_of(wh_site_subset sites, int first, int most) {
  int left = sites.count - first;
  return (wh_site_subset){sites.site, left < most ? left : most, sites.row + first};
}

static inline void wh_lags_from(const wh_site *origin, wh_site_subset run, wh_lag *lags) {
  for (int i = 0; i < run.count; i++) lags[i] = wh_lag_between(wh_site_of(run, i), origin);
}

/* The covariances of one site with those from `first` on. */
void wh_kernel_fill_column(const wh_kernel_blocks *e, const wh_site *origin, wh_site_subset sites,
                           int first, double *column);
void wh_kernel_fill_lower(const wh_kernel_blocks *e, wh_site_subset sites, wh_dense *matrix);
/* X becomes L^-1 X or L'^-1 X. */
void wh_kernel_divide(const wh_kernel_block *r, enum CBLAS_TRANSPOSE side, wh_dense *x);
/* The rows of these sites, in a new matrix; and back. */
wh_status wh_kernel_gather(const wh_dense *from, wh_site_subset sites, wh_dense **part,
                           wh_error *error);
void wh_kernel_scatter(const wh_dense *part, wh_site_subset sites, wh_dense *into);

/* Fills the rows of a replicate's targets in `latent`, from its V^-1 y. */
wh_status wh_kernel_krige(const wh_kernel_blocks *e, const wh_kernel_block *r,
                          const wh_dense *solved, wh_dense *latent, wh_error *error);
/* As in wh_engine_verbs. */
wh_status wh_kernel_variances(wh_engine *engine, const wh_sparse *targets, double *result,
                              wh_error *error);
wh_status wh_kernel_draw(wh_engine *engine, wh_random random, wh_dense *draws, wh_error *error);
