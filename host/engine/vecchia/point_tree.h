/* A k-d tree over points of space and time, for orderings and searches among earlier points. */
#pragma once

#include "base/memory.h"

enum { WH_POINT_AXES = 4 };
typedef struct {
  double at[WH_POINT_AXES];
} wh_scaled_point;

/* A point's index and how far it is. Of two that are as far, the later is the nearer. */
typedef struct {
  double distance;
  int index;
} wh_nearby;
static inline int wh_nearer(wh_nearby a, wh_nearby b) {
  return a.distance < b.distance || (a.distance == b.distance && a.index > b.index);
}
/* Offers one more to a sorted list that keeps the nearest `capacity`. Returns its new length. */
int wh_keep_nearest(wh_nearby *list, int length, int capacity, wh_nearby offered);

typedef struct wh_point_tree wh_point_tree;

/* The points are copied. */
wh_status wh_point_tree_new(int count, const wh_scaled_point *points, wh_point_tree **tree,
                            wh_error *error);
void wh_point_tree_free(wh_point_tree *tree);
WH_DEFINE_OWNED(wh_point_tree)

/* Up to `wanted` points of an index from `first` to before `end`, nearest first, with their squared
 * distances. Returns how many. Safe on any thread. */
int wh_point_tree_nearest(const wh_point_tree *tree, wh_scaled_point point, int first, int end,
                          int wanted, wh_nearby *found);

/* The maximin order: point 0, and then always the farthest from those before. */
wh_status wh_maximin_order(int count, const wh_scaled_point *points, int *order, wh_error *error);
