/* Items are sorted by Morton code, and a node splits where its codes' highest differing bit turns.
 * Items that share a code are coded afresh in their own bounds, so any grading is resolved. */
#include "mesh/box_tree.h"

#include "base/cancel.h"
#include "mesh/morton.h"

/* Three splits halve a cube, so SPATIAL_DEPTH spans 150 orders of magnitude. Past it, nodes split
 * by count, which bounds the depth. */
enum { LEAF_ITEMS = 8, SPATIAL_DEPTH = 1500, MAX_DEPTH = SPATIAL_DEPTH + 32 };

typedef struct {
  wh_box box;
  int first, count; /* a leaf's entries; or count 0, and children first and first + 1 */
} node;

struct wh_box_tree {
  node *nodes;
  wh_morton *entries;
  int node_count, entry_count;
};

typedef struct {
  wh_box_tree *tree;
  wh_morton *spare;
  int room;
  wh_item_box box_of;
  const void *items;
} builder;

/* How many of the entries go to the first child. */
static int split(const builder *build, wh_morton *entries, int count) {
  if (entries[0].code == entries[count - 1].code)
    wh_morton_sort(count, entries, build->spare, build->box_of, build->items);
  uint32_t differing = entries[0].code ^ entries[count - 1].code;
  if (!differing) return count / 2;
  uint32_t bit = 0x80000000U >> (unsigned)__builtin_clz(differing);
  int low = 0, high = count - 1;
  while (high - low > 1) {
    int middle = low + (high - low) / 2;
    *(entries[middle].code & bit ? &high : &low) = middle;
  }
  return high;
}

static void include_box(wh_box *box, wh_box other) {
  wh_box_include(box, other.low);
  wh_box_include(box, other.high);
}

static wh_status grow(builder *build, int index, int first, int count, int depth, wh_error *error) {
  wh_box_tree *tree = build->tree;
  if (count <= LEAF_ITEMS) {
    wh_box box = wh_box_empty();
    for (int i = first; i < first + count; i++)
      include_box(&box, build->box_of(build->items, tree->entries[i].item));
    tree->nodes[index] = (node){box, first, count};
    return WH_OK;
  }
  WH_TRY(wh_check_cancelled(error));
  if (tree->node_count + 2 > build->room) {
    build->room += build->room / 2;
    WH_RESIZE(tree->nodes, build->room);
  }
  int child = tree->node_count;
  tree->node_count += 2;
  int left = depth < SPATIAL_DEPTH ? split(build, tree->entries + first, count) : count / 2;
  WH_TRY(grow(build, child, first, left, depth + 1, error));
  WH_TRY(grow(build, child + 1, first + left, count - left, depth + 1, error));
  tree->nodes[index] = (node){tree->nodes[child].box, child, 0};
  include_box(&tree->nodes[index].box, tree->nodes[child + 1].box);
  return WH_OK;
}

wh_status wh_box_tree_new(int count, wh_item_box box_of, const void *items, wh_box_tree **tree,
                          wh_error *error) {
  WH_OWNED(wh_box_tree) *made = NULL;
  WH_SCOPED wh_morton *spare = NULL;
  WH_NEW(made, 1);
  WH_NEW(spare, count);
  builder build = {made, spare, count / 2 + 4, box_of, items};
  WH_NEW(made->entries, count);
  WH_NEW(made->nodes, build.room);
  made->entry_count = count;
  made->node_count = 1;
  for (int i = 0; i < count; i++) made->entries[i].item = i;
  WH_TRY(grow(&build, 0, 0, count, 0, error));
  *tree = WH_TAKE(made);
  return WH_OK;
}

void wh_box_tree_free(wh_box_tree *tree) {
  if (!tree) return;
  wh_free(tree->nodes);
  wh_free(tree->entries);
  wh_free(tree);
}

size_t wh_box_tree_bytes(const wh_box_tree *tree) {
  return (size_t)tree->node_count * sizeof(node) + (size_t)tree->entry_count * sizeof(wh_morton);
}

static int nearest_in_leaf(const wh_box_tree *tree, const node *leaf, wh_box_query *query,
                           int nearest) {
  for (int i = leaf->first; i < leaf->first + leaf->count; i++) {
    int item = tree->entries[i].item;
    double squared = query->squared_distance(query->items, item, query->point);
    if (squared < query->squared || (squared == query->squared && nearest < 0)) {
      query->squared = squared;
      nearest = item;
      if (squared == 0) break;
    }
  }
  return nearest;
}

typedef struct {
  int index;
  double squared;
} visit;

int wh_box_tree_nearest(const wh_box_tree *tree, wh_box_query *query) {
  visit stack[MAX_DEPTH + 1];
  int waiting = 1, nearest = -1;
  double stretch = (1 + query->slack) * (1 + query->slack);
  stack[0] = (visit){0, 0};
  while (waiting > 0 && !(nearest >= 0 && query->squared == 0)) {
    visit next = stack[--waiting];
    while (next.squared * stretch <= query->squared) {
      const node *here = &tree->nodes[next.index];
      if (here->count > 0) {
        nearest = nearest_in_leaf(tree, here, query, nearest);
        break;
      }
      double left = wh_box_squared_distance(&tree->nodes[here->first].box, &query->point);
      double right = wh_box_squared_distance(&tree->nodes[here->first + 1].box, &query->point);
      /* Neighbouring queries take the same turns, so these branches are well predicted. */
      if (right < left) {
        if (left <= query->squared) stack[waiting++] = (visit){here->first, left};
        next = (visit){here->first + 1, right};
      } else {
        if (right <= query->squared) stack[waiting++] = (visit){here->first + 1, right};
        next = (visit){here->first, left};
      }
    }
  }
  return nearest;
}

static bool boxes_meet(const wh_box *a, const wh_box *b) {
  for (int k = 0; k < 3; k++)
    if (a->low.at[k] > b->high.at[k] || b->low.at[k] > a->high.at[k]) return false;
  return true;
}

wh_status wh_box_tree_visit(const wh_box_tree *tree, const wh_box *box, wh_item_visitor visitor,
                            void *context, wh_error *error) {
  int stack[MAX_DEPTH + 2], waiting = 1;
  stack[0] = 0;
  while (waiting > 0) {
    const node *here = &tree->nodes[stack[--waiting]];
    if (!boxes_meet(&here->box, box)) continue;
    for (int i = here->first; i < here->first + here->count; i++)
      WH_TRY(visitor(context, tree->entries[i].item, error));
    for (int child = 0; here->count == 0 && child < 2; child++)
      stack[waiting++] = here->first + child;
  }
  return WH_OK;
}
