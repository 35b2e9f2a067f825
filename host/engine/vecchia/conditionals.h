/* The law of each site's value given those at a few other sites. */
#pragma once

#include "engine/vecchia/neighbours.h"

/* Row r is about the last of its `size[r]` members. The sum of its weights times its members'
 * values is the error of predicting that one from the rest, so the last weight is 1. Rows with the
 * same lags and noise, as at fixed stations, share a pattern, and so their weights and variance. */
typedef struct {
  int rows, width, patterns;
  int *size, *members, *pattern;
  int *example; /* a row of each pattern */
  double *weights, *variance;
} wh_conditionals;

/* Sites are numbered with the observed first, and only they have noise. */
typedef struct {
  const wh_kernel_model *model;
  const wh_site *sites;
} wh_joint_sites;

/* A row for each site of `own`, in its order. Its members are up to `given_count` of `given`, which
 * may be NULL, and up to `earlier_count` of those before it. */
wh_status wh_conditionals_new(wh_joint_sites joint, const wh_pool *own, int rows, int earlier_count,
                              const wh_pool *given, int given_count, wh_conditionals **conditionals,
                              wh_error *error);
void wh_conditionals_free(wh_conditionals *conditionals);
WH_DEFINE_OWNED(wh_conditionals)

static inline int *wh_members(const wh_conditionals *c, int row) {
  return c->members + (size_t)row * (size_t)c->width;
}
static inline int wh_subject(const wh_conditionals *c, int row) {
  return wh_members(c, row)[c->size[row] - 1];
}

/* How the model's numbers and noise change with each of `count` parameters, a column each, and the
 * resulting changes of the weights and the variances, laid out like them in a column each. */
typedef struct {
  int count;
  wh_dense *numbers; /* the wanted ones */
  wh_dense *noise;
  double *weights, *variance;
} wh_conditional_changes;

/* Computes the weights and variances, and their changes unless that is NULL. A member that the
 * others determine gets no weight, and a subject that they determine has variance 0. */
wh_status wh_conditionals_update(wh_conditionals *conditionals, wh_joint_sites joint,
                                 const wh_conditional_changes *changes, wh_error *error);
