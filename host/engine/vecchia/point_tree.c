#include "engine/vecchia/point_tree.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "base/cancel.h"

enum { LEAF = 16 };

typedef struct {
  wh_scaled_point point;
  int index;
} entry;

/* Node k has the children 2k and 2k + 1, and the root is node 1. */
typedef struct {
  wh_scaled_point low, high;
  int begin, end;       /* its entries */
  int earliest, latest; /* of their indices */
} node;

struct wh_point_tree {
  entry *entries;
  node *nodes;
  size_t node_count;
};

static bool is_leaf(const node *box) {
  return box->end - box->begin <= LEAF;
}

static double squared_distance(const wh_scaled_point *a, const wh_scaled_point *b) {
  double sum = 0;
  for (int k = 0; k < WH_POINT_AXES; k++) sum += (a->at[k] - b->at[k]) * (a->at[k] - b->at[k]);
  return sum;
}

static double squared_gap(const node *box, const wh_scaled_point *point) {
  wh_scaled_point nearest = *point;
  for (int k = 0; k < WH_POINT_AXES; k++) {
    if (nearest.at[k] < box->low.at[k]) nearest.at[k] = box->low.at[k];
    if (nearest.at[k] > box->high.at[k]) nearest.at[k] = box->high.at[k];
  }
  return squared_distance(&nearest, point);
}

static int along_axis(const void *left, const void *right, void *axis) {
  const entry *a = left, *b = right;
  double x = a->point.at[*(int *)axis], y = b->point.at[*(int *)axis];
  return x != y ? (x > y) - (x < y) : a->index - b->index;
}

static node enclose(const entry *entries, int begin, int end) {
  node box = {entries[begin].point, entries[begin].point, begin, end, INT_MAX, -1};
  for (const entry *e = entries + begin; e < entries + end; e++) {
    for (int k = 0; k < WH_POINT_AXES; k++) {
      if (e->point.at[k] < box.low.at[k]) box.low.at[k] = e->point.at[k];
      if (e->point.at[k] > box.high.at[k]) box.high.at[k] = e->point.at[k];
    }
    if (e->index < box.earliest) box.earliest = e->index;
    if (e->index > box.latest) box.latest = e->index;
  }
  return box;
}

static void build(wh_point_tree *tree, size_t at, int begin, int end) {
  node box = tree->nodes[at] = enclose(tree->entries, begin, end);
  if (is_leaf(&box)) return;
  int axis = 0, middle = begin + (end - begin) / 2;
  for (int k = 1; k < WH_POINT_AXES; k++)
    if (box.high.at[k] - box.low.at[k] > box.high.at[axis] - box.low.at[axis]) axis = k;
  qsort_r(tree->entries + begin, (size_t)(end - begin), sizeof(entry), along_axis, &axis);
  build(tree, 2 * at, begin, middle);
  build(tree, 2 * at + 1, middle, end);
}

wh_status wh_point_tree_new(int count, const wh_scaled_point *points, wh_point_tree **tree,
                            wh_error *error) {
  WH_OWNED(wh_point_tree) *made = NULL;
  WH_NEW(made, 1);
  made->node_count = 2;
  for (int size = count; size > LEAF; size -= size / 2) made->node_count *= 2;
  WH_NEW(made->entries, count);
  WH_NEW(made->nodes, made->node_count);
  for (int i = 0; i < count; i++) made->entries[i] = (entry){points[i], i};
  if (count > 0) build(made, 1, 0, count);
  *tree = WH_TAKE(made);
  return WH_OK;
}

void wh_point_tree_free(wh_point_tree *tree) {
  if (!tree) return;
  wh_free(tree->entries);
  wh_free(tree->nodes);
  wh_free(tree);
}

int wh_keep_nearest(wh_nearby *list, int length, int capacity, wh_nearby offered) {
  if (length == capacity && (length == 0 || !wh_nearer(offered, list[length - 1]))) return length;
  int at = length < capacity ? length++ : length - 1;
  for (; at > 0 && wh_nearer(offered, list[at - 1]); at--) list[at] = list[at - 1];
  list[at] = offered;
  return length;
}

typedef struct {
  wh_scaled_point point;
  int first, end, wanted, count;
  wh_nearby *found;
} query;

/* No point of the node that the query admits is nearer than this. */
static wh_nearby best_case(const node *box, const query *q) {
  return (wh_nearby){squared_gap(box, &q->point), box->latest < q->end ? box->latest : q->end - 1};
}

static void search(const wh_point_tree *tree, size_t at, wh_nearby bound, query *q) {
  const node *box = &tree->nodes[at];
  if (box->earliest >= q->end || box->latest < q->first) return;
  if (q->count == q->wanted && !wh_nearer(bound, q->found[q->count - 1])) return;
  if (is_leaf(box)) {
    for (const entry *e = tree->entries + box->begin; e < tree->entries + box->end; e++) {
      if (e->index < q->first || e->index >= q->end) continue;
      wh_nearby offered = {squared_distance(&e->point, &q->point), e->index};
      q->count = wh_keep_nearest(q->found, q->count, q->wanted, offered);
    }
    return;
  }
  wh_nearby bounds[] = {best_case(&tree->nodes[2 * at], q), best_case(&tree->nodes[2 * at + 1], q)};
  size_t side = wh_nearer(bounds[0], bounds[1]) ? 0 : 1;
  search(tree, 2 * at + side, bounds[side], q);
  search(tree, 2 * at + 1 - side, bounds[1 - side], q);
}

int wh_point_tree_nearest(const wh_point_tree *tree, wh_scaled_point point, int first, int end,
                          int wanted, wh_nearby *found) {
  query q = {point, first, end, wanted, 0, found};
  if (wanted > 0 && first < end) search(tree, 1, (wh_nearby){0, end}, &q);
  return q.count;
}

/* Each point's squared distance from those taken (-1 once taken), and each node's farthest. */
typedef struct {
  const wh_point_tree *tree;
  double *distance;
  wh_nearby *farthest;
} frontier;

static wh_nearby farther(wh_nearby a, wh_nearby b) {
  return wh_nearer(a, b) ? b : a;
}

static void take(const frontier *f, size_t at, const entry *taken) {
  const node *box = &f->tree->nodes[at];
  wh_nearby *farthest = &f->farthest[at];
  if (farthest->index != taken->index && squared_gap(box, &taken->point) >= farthest->distance)
    return;
  if (!is_leaf(box)) {
    take(f, 2 * at, taken);
    take(f, 2 * at + 1, taken);
    *farthest = farther(f->farthest[2 * at], f->farthest[2 * at + 1]);
    return;
  }
  *farthest = (wh_nearby){-1, INT_MAX};
  for (int k = box->begin; k < box->end; k++) {
    const entry *e = &f->tree->entries[k];
    double distance = e->index == taken->index ? -1 : squared_distance(&e->point, &taken->point);
    if (distance < f->distance[k]) f->distance[k] = distance;
    *farthest = farther(*farthest, (wh_nearby){f->distance[k], e->index});
  }
}

wh_status wh_maximin_order(int count, const wh_scaled_point *points, int *order, wh_error *error) {
  WH_OWNED(wh_point_tree) *tree = NULL;
  WH_SCOPED double *distance = NULL;
  WH_SCOPED wh_nearby *farthest = NULL;
  WH_TRY(wh_point_tree_new(count, points, &tree, error));
  WH_NEW(distance, count);
  WH_NEW(farthest, tree->node_count);
  for (int i = 0; i < count; i++) distance[i] = INFINITY;
  for (size_t k = 0; k < tree->node_count; k++)
    farthest[k] = (wh_nearby){INFINITY, tree->nodes[k].earliest};
  for (int i = 0; i < count; i++) {
    WH_TRY(wh_check_cancelled(error));
    order[i] = farthest[1].index;
    take(&(frontier){tree, distance, farthest}, 1, &(entry){points[order[i]], order[i]});
  }
  return WH_OK;
}
