/* Sets of items, in which each item points towards the one that stands for its set. */
#pragma once

static inline int wh_set_of(int *parent, int item) {
  for (; parent[item] != item; item = parent[item]) parent[item] = parent[parent[item]];
  return item;
}

/* The item that stood for the set of `into` stands for both. */
static inline void wh_join_sets(int *parent, int item, int into) {
  int root = wh_set_of(parent, into);
  parent[wh_set_of(parent, item)] = root;
}
