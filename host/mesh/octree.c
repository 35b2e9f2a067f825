#include "mesh/octree.h"

#include <stdint.h>
#include <string.h>

#include "base/cancel.h"

/* Places are whole numbers of the finest side, from 0 to 2^DEPTH. */
enum { DEPTH = 19 };

typedef struct {
  int at[3];
} spot;

typedef struct {
  spot low;
  int side;
} cube;

/* A hash table that numbers spots in the order in which they come. */
typedef struct {
  spot *spots;
  int count, *slot; /* a number from 1, or 0 */
  size_t slots;
} numbering;

static int *slot_of(const numbering *n, spot s) {
  uint64_t hash = 0;
  for (int k = 0; k < 3; k++) hash = (hash + (uint32_t)s.at[k]) * 0x9E3779B97F4A7C15u;
  size_t i = (size_t)(hash >> 32) & (n->slots - 1);
  while (n->slot[i] && memcmp(&n->spots[n->slot[i] - 1], &s, sizeof s) != 0)
    i = (i + 1) & (n->slots - 1);
  return &n->slot[i];
}

static wh_status grow(numbering *n, wh_error *error) {
  n->slots = n->slots ? 2 * n->slots : 1024;
  wh_free(WH_TAKE(n->slot));
  WH_NEW(n->slot, n->slots);
  WH_RESIZE(n->spots, n->slots / 2);
  for (int i = 0; i < n->count; i++) *slot_of(n, n->spots[i]) = i + 1;
  return WH_OK;
}

static wh_status number_of(numbering *n, spot s, int most, int *number, wh_error *error) {
  if ((size_t)n->count == n->slots / 2) WH_TRY(grow(n, error));
  int *slot = slot_of(n, s);
  if (!*slot) {
    if (n->count == most) return WH_FAIL(error, WH_TOO_LARGE, "the mesh has too many vertices");
    n->spots[n->count] = s;
    *slot = ++n->count;
  }
  *number = *slot - 1;
  return WH_OK;
}

typedef struct {
  const wh_cloud *cloud;
  wh_octree_plan plan;
  numbering split, vertices; /* a cube that is split is known by its centre */
  int *corner;
  size_t cells, room;
} octree;

static void octree_free(octree *t) {
  if (!t) return;
  wh_free(t->split.spots);
  wh_free(t->split.slot);
  wh_free(t->vertices.spots);
  wh_free(t->vertices.slot);
  wh_free(t->corner);
  wh_free(t);
}
WH_DEFINE_OWNED(octree)

static spot moved(spot s, int axis, int step) {
  s.at[axis] += step;
  return s;
}

/* Bit k of `which` is a step along axis k. */
static spot stepped(spot s, int which, int step) {
  for (int k = 0; k < 3; k++) s.at[k] += (which >> k & 1) * step;
  return s;
}

static spot centre_of(cube c) {
  return stepped(c.low, 7, c.side / 2);
}

static cube child_of(cube c, int which) {
  return (cube){stepped(c.low, which, c.side / 2), c.side / 2};
}

/* The cloud's origin lies a third of the way across, where no large cubes meet. */
static wh_vector place_of(const octree *t, spot s) {
  const int origin = (1 << DEPTH) / 3;
  wh_vector place;
  for (int k = 0; k < 3; k++) place.at[k] = (s.at[k] - origin) * t->plan.side;
  return place;
}

static bool is_within(const octree *t, cube c, double distance) {
  double half = c.side * t->plan.side / 2;
  return wh_cloud_reaches(t->cloud, wh_plus(place_of(t, c.low), (wh_vector){{half, half, half}}),
                          half, distance);
}

static bool is_split(const octree *t, cube c) {
  return c.side > 1 && *slot_of(&t->split, centre_of(c));
}

/* For balance, the cubes around it must exist, so their parents are split too. */
static wh_status split(octree *t, cube c, wh_error *error) {
  if (c.side > 1 << DEPTH || is_split(t, c)) return WH_OK;
  int number = 0;
  WH_TRY(number_of(&t->split, centre_of(c), t->plan.most_vertices / 4, &number, error));
  for (int which = 0; which < 8; which++) {
    cube parent = {stepped(stepped(c.low, 7, -c.side), which, 2 * c.side), 2 * c.side};
    for (int k = 0; k < 3; k++) parent.low.at[k] &= -parent.side;
    WH_TRY(split(t, parent, error));
  }
  return WH_OK;
}

static wh_status refine(octree *t, cube c, wh_error *error) {
  if (c.side == 1) return WH_OK;
  if (!is_within(t, c, c.side > 1 << t->plan.levels ? t->plan.reach : t->plan.margin)) return WH_OK;
  WH_TRY(wh_check_cancelled(error));
  WH_TRY(split(t, c, error));
  for (int which = 0; which < 8; which++) WH_TRY(refine(t, child_of(c, which), error));
  return WH_OK;
}

static wh_status add_cell(octree *t, spot a, spot b, spot c, spot d, wh_error *error) {
  if (t->cells == t->room) {
    t->room = 2 * t->room + 1024;
    WH_RESIZE(t->corner, 4 * t->room);
  }
  wh_vector from = place_of(t, a);
  bool is_positive =
      wh_dot(wh_minus(place_of(t, b), from),
             wh_cross(wh_minus(place_of(t, c), from), wh_minus(place_of(t, d), from))) > 0;
  const spot spots[4] = {a, b, is_positive ? c : d, is_positive ? d : c};
  int *corner = t->corner + 4 * t->cells++;
  for (int i = 0; i < 4; i++)
    WH_TRY(number_of(&t->vertices, spots[i], t->plan.most_vertices, &corner[i], error));
  return WH_OK;
}

/* Whether the edge from `low` along an axis has a vertex at its middle. */
static bool is_halved(const octree *t, spot low, int axis, int side) {
  for (int which = 0; which < 8; which++)
    if (!(which >> axis & 1) && is_split(t, (cube){stepped(low, which, -side), side})) return true;
  return false;
}

/* Cones from `apex` over the square at `low` that is normal to an axis. */
static wh_status add_cones(octree *t, spot apex, spot low, int normal, int side, wh_error *error) {
  int u = (normal + 1) % 3, v = (normal + 2) % 3, half = side / 2;
  if (is_split(t, (cube){low, side}) || is_split(t, (cube){moved(low, normal, -side), side})) {
    for (int i = 0; i < 4; i++)
      WH_TRY(add_cones(t, apex, moved(moved(low, u, i % 2 * half), v, i / 2 * half), normal, half,
                       error));
    return WH_OK;
  }
  const spot from[4] = {low, moved(low, v, side), low, moved(low, u, side)};
  const int along[4] = {u, u, v, v};
  bool halved[4], is_plain = true;
  for (int i = 0; i < 4; i++) {
    halved[i] = is_halved(t, from[i], along[i], side);
    is_plain = is_plain && !halved[i];
  }
  if (is_plain) {
    spot high = moved(from[1], u, side);
    WH_TRY(add_cell(t, apex, low, from[1], high, error));
    return add_cell(t, apex, low, from[3], high, error);
  }
  spot middle = moved(moved(low, u, half), v, half);
  for (int i = 0; i < 4; i++)
    for (int step = halved[i] ? half : side, at = 0; at < side; at += step)
      WH_TRY(add_cell(t, apex, middle, moved(from[i], along[i], at),
                      moved(from[i], along[i], at + step), error));
  return WH_OK;
}

static bool has_halved_edge(const octree *t, cube c) {
  for (int axis = 0; axis < 3 && c.side > 1; axis++)
    for (int which = 0; which < 8; which++)
      if (!(which >> axis & 1) && is_halved(t, stepped(c.low, which, c.side), axis, c.side))
        return true;
  return false;
}

static wh_status add_cells(octree *t, cube c, wh_error *error) {
  if (!is_within(t, c, t->plan.reach)) return WH_OK;
  if (is_split(t, c)) {
    WH_TRY(wh_check_cancelled(error));
    for (int which = 0; which < 8; which++) WH_TRY(add_cells(t, child_of(c, which), error));
    return WH_OK;
  }
  bool is_graded = has_halved_edge(t, c);
  for (int i = 0; i < 6; i++) {
    int axis = i / 2, other = i % 2;
    if (is_graded) {
      WH_TRY(add_cones(t, centre_of(c), moved(c.low, axis, other * c.side), axis, c.side, error));
    } else {
      spot first = moved(c.low, axis, c.side);
      WH_TRY(add_cell(t, c.low, first, moved(first, (axis + 1 + other) % 3, c.side),
                      stepped(c.low, 7, c.side), error));
    }
  }
  return WH_OK;
}

wh_status wh_octree_mesh(const wh_cloud *cloud, wh_octree_plan plan, wh_mesh **mesh,
                         wh_error *error) {
  wh_box box = wh_cloud_box(cloud, plan.reach);
  for (int k = 0; k < 3; k++)
    if (!(fmax(-box.low.at[k], box.high.at[k]) < plan.side * (1 << (DEPTH - 2))) ||
        plan.levels > DEPTH - 4)
      return WH_FAIL(error, WH_TOO_LARGE, "the mesh has too many levels");
  WH_OWNED(octree) *t = NULL;
  WH_OWNED(wh_mesh) *made = NULL;
  WH_NEW(t, 1);
  t->cloud = cloud;
  t->plan = plan;
  WH_TRY(grow(&t->split, error));
  cube root = {.side = 1 << DEPTH};
  WH_TRY(refine(t, root, error));
  WH_TRY(add_cells(t, root, error));
  WH_TRY(wh_mesh_allocate(t->vertices.count, (double)t->cells, 3, 3, &made, error));
  if (t->corner) memcpy(made->corner, t->corner, 4 * t->cells * sizeof *t->corner);
  for (int v = 0; v < made->vertices; v++) {
    wh_vector place = place_of(t, t->vertices.spots[v]);
    for (int k = 0; k < 3; k++)
      made->place[v].at[k] = plan.origin.at[k] + plan.scale.at[k] * place.at[k];
  }
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}
