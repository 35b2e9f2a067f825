/* Orienting triangles. Side 3t + i of triangle t runs from its corner i to the next. */
#include "mesh/repair.h"

typedef struct {
  wh_mesh *mesh;
  const int *across; /* the other side of an edge that has just two, or negative */
  int *sign, *queue; /* sign is 0 until a triangle is reached, and -1 if it opposes its seed */
} walk;

typedef struct {
  int triangles;
  bool open, one_sided;
} piece;

static wh_status pair_sides(const wh_mesh *mesh, int *across, wh_error *error) {
  enum { ALONE = -1, CROWDED = -2 };
  int sides = 3 * mesh->cells;
  WH_SCOPED int(*ends)[2] = NULL;
  WH_SCOPED int *first = NULL;
  WH_NEW(ends, sides);
  WH_NEW(first, sides);
  for (int side = 0; side < sides; side++) {
    int a = mesh->corner[side], b = mesh->corner[side - side % 3 + (side + 1) % 3];
    ends[side][a > b] = a;
    ends[side][a <= b] = b;
    across[side] = ALONE;
  }
  WH_TRY(wh_find_first_equal(ends, sizeof *ends, sides, first, error));
  for (int side = 0; side < sides; side++)
    if (first[side] != side) across[first[side]] = across[first[side]] == ALONE ? side : CROWDED;
  for (int side = 0; side < sides; side++)
    if (across[side] > side) across[across[side]] = side;
  return WH_OK;
}

static piece spread(const walk *state, int seed) {
  piece found = {.triangles = 1};
  state->queue[0] = seed;
  state->sign[seed] = 1;
  for (int next = 0; next < found.triangles; next++)
    for (int i = 0; i < 3; i++) {
      int side = 3 * state->queue[next] + i, other = state->across[side];
      found.open |= other < 0;
      if (other < 0) continue;
      bool opposed = state->mesh->corner[side] == state->mesh->corner[other];
      int wanted = opposed ? -state->sign[side / 3] : state->sign[side / 3];
      found.one_sided |= state->sign[other / 3] == -wanted;
      if (state->sign[other / 3]) continue;
      state->sign[other / 3] = wanted;
      state->queue[found.triangles++] = other / 3;
    }
  return found;
}

static int right_sign(const walk *state, piece found) {
  const wh_mesh *mesh = state->mesh;
  wh_vector origin = mesh->place[wh_mesh_corners(mesh, state->queue[0])[0]];
  double total = 0;
  for (int i = 0; i < found.triangles; i++) {
    wh_vector arm[3];
    for (int k = 0; k < 3; k++)
      arm[k] = wh_minus(mesh->place[wh_mesh_corners(mesh, state->queue[i])[k]], origin);
    double vote = found.open ? 1 : wh_dot(arm[0], wh_cross(arm[1], arm[2]));
    total += state->sign[state->queue[i]] * vote;
  }
  return total < 0 ? -1 : 1;
}

wh_status wh_mesh_orient(wh_mesh *mesh, wh_repairs *repairs, wh_error *error) {
  WH_SCOPED int *across = NULL;
  WH_SCOPED int *sign = NULL;
  WH_SCOPED int *queue = NULL;
  WH_NEW(across, 3 * (size_t)mesh->cells);
  WH_NEW(sign, mesh->cells);
  WH_NEW(queue, mesh->cells);
  WH_TRY(pair_sides(mesh, across, error));
  walk state = {mesh, across, sign, queue};
  for (int seed = 0; seed < mesh->cells; seed++) {
    if (sign[seed]) continue;
    piece found = spread(&state, seed);
    repairs->one_sided += found.one_sided;
    if (found.one_sided) continue;
    int right = right_sign(&state, found);
    for (int i = 0; i < found.triangles; i++) {
      if (sign[queue[i]] == right) continue;
      int *corner = wh_mesh_corners(mesh, queue[i]), second = corner[1];
      corner[1] = corner[2];
      corner[2] = second;
      repairs->turned++;
    }
  }
  return WH_OK;
}
