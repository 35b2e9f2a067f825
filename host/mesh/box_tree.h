/* A hierarchy of bounding boxes over numbered items, for finding the nearest. */
#pragma once

#include "base/memory.h"
#include "mesh/simplex.h"

typedef struct {
  wh_vector low, high;
} wh_box;

static inline wh_box wh_box_empty(void) {
  return (wh_box){{{INFINITY, INFINITY, INFINITY}}, {{-INFINITY, -INFINITY, -INFINITY}}};
}

static inline void wh_box_include(wh_box *box, wh_vector point) {
  for (int k = 0; k < 3; k++) {
    box->low.at[k] = point.at[k] < box->low.at[k] ? point.at[k] : box->low.at[k];
    box->high.at[k] = point.at[k] > box->high.at[k] ? point.at[k] : box->high.at[k];
  }
}

static inline wh_box wh_simplex_box(const wh_simplex *simplex) {
  wh_box box = wh_box_empty();
  for (int i = 0; i < simplex->corners; i++) wh_box_include(&box, simplex->corner[i]);
  return box;
}

static inline double wh_box_squared_distance(const wh_box *box, const wh_vector *point) {
  double squared = 0;
  for (int k = 0; k < 3; k++) {
    double inside = point->at[k] > box->low.at[k] ? point->at[k] : box->low.at[k];
    inside = inside < box->high.at[k] ? inside : box->high.at[k];
    squared += (point->at[k] - inside) * (point->at[k] - inside);
  }
  return squared;
}

typedef struct wh_box_tree wh_box_tree;
typedef wh_box (*wh_item_box)(const void *items, int item);

/* Needs at least one item, and keeps no pointer to them. */
wh_status wh_box_tree_new(int count, wh_item_box box_of, const void *items, wh_box_tree **tree,
                          wh_error *error);
void wh_box_tree_free(wh_box_tree *tree);
WH_DEFINE_OWNED(wh_box_tree)
size_t wh_box_tree_bytes(const wh_box_tree *tree);

typedef struct {
  wh_vector point;
  double (*squared_distance)(const void *items, int item, wh_vector point);
  const void *items;
  double slack;   /* an answer may be this fraction farther than the nearest */
  double squared; /* before: how far to look; after: how far the answer is */
} wh_box_query;

/* The nearest item, or -1 if none is within reach. It stops at the first at distance zero. */
int wh_box_tree_nearest(const wh_box_tree *tree, wh_box_query *query);

typedef wh_status (*wh_item_visitor)(void *context, int item, wh_error *error);
/* Visits every item whose box meets this one, and some of their neighbours. */
wh_status wh_box_tree_visit(const wh_box_tree *tree, const wh_box *box, wh_item_visitor visitor,
                            void *context, wh_error *error);
