#include "mesh/repair.h"

#include <stdint.h>
#include <string.h>

#include "base/cancel.h"

static size_t hash(const char *key, size_t bytes) {
  uint64_t state = 0;
  for (size_t at = 0; at < bytes; at += sizeof(uint32_t)) {
    uint32_t word = 0;
    memcpy(&word, key + at, sizeof word);
    state = (state ^ word) * UINT64_C(0x9E3779B97F4A7C15);
    state ^= state >> 32;
  }
  return state;
}

wh_status wh_find_first_equal(const void *keys, size_t key_bytes, int count, int *first,
                              wh_error *error) {
  size_t slots = 2;
  while (slots < (size_t)count + (size_t)count / 2 + 1) slots *= 2;
  WH_SCOPED int *holder = NULL; /* from 1 */
  WH_NEW(holder, slots);
  const char *bytes = keys;
  for (int i = 0; i < count; i++) {
    if (i % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    const char *key = bytes + key_bytes * (size_t)i;
    size_t slot = hash(key, key_bytes) & (slots - 1);
    while (holder[slot] && memcmp(bytes + key_bytes * (holder[slot] - 1), key, key_bytes) != 0)
      slot = (slot + 1) & (slots - 1);
    if (!holder[slot]) holder[slot] = i + 1;
    first[i] = holder[slot] - 1;
  }
  return WH_OK;
}

/* With room for every vertex and simplex, and the vertices in place. */
static wh_status allocate_for(const wh_raw_mesh *raw, wh_mesh **mesh, wh_error *error) {
  double simplices = 0;
  for (size_t at = 0; at < raw->cells.count; at += (size_t)raw->cells.value[at] + 1)
    simplices += raw->cells.value[at] - raw->dimension;
  size_t vertices = raw->coordinates.count / 3;
  WH_TRY(wh_mesh_allocate((double)vertices, simplices, raw->dimension, 3, mesh, error));
  /* Adding zero makes -0 and 0 the same bytes. */
  for (int v = 0; v < (*mesh)->vertices; v++)
    (*mesh)->place[v] = wh_plus(wh_raw_place(raw, v), (wh_vector){{0}});
  return WH_OK;
}

static bool data_differ(const wh_raw_mesh *raw, int a, int b) {
  for (int j = 0; j < raw->columns; j++) {
    const double *value = raw->column[j].values.value;
    if (value[a] != value[b] && !(isnan(value[a]) && isnan(value[b]))) return true;
  }
  return false;
}

/* same[v] becomes the first vertex at v's place that a cell lists, or -1 if none lists v. */
static wh_status merge_vertices(const wh_raw_mesh *raw, const wh_mesh *mesh, int *same,
                                wh_repairs *repairs, wh_error *error) {
  WH_SCOPED bool *listed = NULL;
  WH_SCOPED int *keeper = NULL; /* of each place, from 1 */
  WH_NEW(listed, mesh->vertices);
  WH_NEW(keeper, mesh->vertices);
  for (size_t at = 0; at < raw->cells.count;)
    for (int left = (int)raw->cells.value[at++]; left > 0; left--)
      listed[(int)raw->cells.value[at++]] = true;
  WH_TRY(wh_find_first_equal(mesh->place, sizeof(wh_vector), mesh->vertices, same, error));
  for (int v = 0; v < mesh->vertices; v++) {
    if (listed[v] && !keeper[same[v]]) keeper[same[v]] = v + 1;
    same[v] = listed[v] ? keeper[same[v]] - 1 : -1;
    if (!listed[v] || same[v] == v) continue;
    repairs->merged++;
    repairs->conflicting += data_differ(raw, v, same[v]);
  }
  return WH_OK;
}

static wh_status make_simplices(const wh_raw_mesh *raw, const int *same, wh_mesh *mesh,
                                wh_repairs *repairs, wh_error *error) {
  WH_SCOPED int *ring = NULL;
  int room = 0, cell = 0, corners = mesh->dimension + 1;
  for (size_t at = 0; at < raw->cells.count;) {
    int count = (int)raw->cells.value[at++], simplices = count - mesh->dimension;
    if (count > room || !ring) {
      WH_RESIZE(ring, count);
      room = count;
    }
    for (int i = 0; i < count; i++) ring[i] = same[(int)raw->cells.value[at++]];
    if (mesh->dimension == 2 && count > 3) {
      WH_TRY(wh_split_polygon(mesh->place, ring, count, wh_mesh_corners(mesh, cell), error));
      repairs->split++;
    } else {
      for (int i = 0; i < simplices; i++)
        memcpy(wh_mesh_corners(mesh, cell + i), ring + i, (size_t)corners * sizeof *ring);
    }
    cell += simplices;
  }
  return WH_OK;
}

/* A little stricter than wh_mesh_finish, whose test depends on the order of the corners. */
static bool is_sound(const wh_mesh *mesh, int cell) {
  wh_simplex simplex;
  wh_shape shape;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_shape(&simplex, &shape);
  return !wh_simplex_is_flat(&simplex, &shape, wh_simplex_longest_edge(&simplex), 1.01);
}

static void sort_corners(const wh_mesh *mesh, int cell, int sorted[4]) {
  const int *corner = wh_mesh_corners(mesh, cell);
  for (int i = 0; i <= mesh->dimension; i++) {
    int j = i;
    for (; j > 0 && sorted[j - 1] > corner[i]; j--) sorted[j] = sorted[j - 1];
    sorted[j] = corner[i];
  }
}

static wh_status drop_cells(wh_mesh *mesh, wh_repairs *repairs, wh_error *error) {
  WH_SCOPED int(*sorted)[4] = NULL;
  WH_SCOPED int *first = NULL;
  WH_NEW(sorted, mesh->cells);
  WH_NEW(first, mesh->cells);
  for (int cell = 0; cell < mesh->cells; cell++) sort_corners(mesh, cell, sorted[cell]);
  WH_TRY(wh_find_first_equal(sorted, sizeof *sorted, mesh->cells, first, error));
  int kept = 0;
  for (int cell = 0; cell < mesh->cells; cell++)
    if (!is_sound(mesh, cell))
      repairs->flat++;
    else if (first[cell] != cell)
      repairs->repeated++;
    else
      memmove(wh_mesh_corners(mesh, kept++), wh_mesh_corners(mesh, cell),
              (size_t)(mesh->dimension + 1) * sizeof(int));
  mesh->cells = kept;
  if (kept > 0) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "every cell is flat. Export the mesh with more digits.");
}

static wh_status drop_vertices(wh_raw_mesh *raw, wh_mesh *mesh, wh_error *error) {
  WH_SCOPED int *number = NULL;
  WH_NEW(number, mesh->vertices);
  size_t corners = (size_t)mesh->cells * (size_t)(mesh->dimension + 1);
  for (size_t i = 0; i < corners; i++) number[mesh->corner[i]] = 1;
  int kept = 0;
  for (int v = 0; v < mesh->vertices; v++) {
    if (!number[v]) continue;
    mesh->place[kept] = mesh->place[v];
    for (int j = 0; j < raw->columns; j++)
      raw->column[j].values.value[kept] = raw->column[j].values.value[v];
    number[v] = kept++;
  }
  for (size_t i = 0; i < corners; i++) mesh->corner[i] = number[mesh->corner[i]];
  for (int j = 0; j < raw->columns; j++) raw->column[j].values.count = (size_t)kept;
  mesh->vertices = kept;
  return WH_OK;
}

static int coordinates_in_use(const wh_mesh *mesh) {
  int used = mesh->dimension;
  for (int v = 0; v < mesh->vertices; v++)
    for (int k = used; k < 3; k++)
      if (mesh->place[v].at[k] != 0) used = k + 1;
  return used;
}

wh_status wh_mesh_repair(wh_raw_mesh *raw, wh_mesh **mesh, wh_repairs *repairs, wh_error *error) {
  *repairs = (wh_repairs){0};
  WH_OWNED(wh_mesh) *made = NULL;
  WH_SCOPED int *same = NULL;
  WH_TRY(allocate_for(raw, &made, error));
  WH_NEW(same, made->vertices);
  WH_TRY(merge_vertices(raw, made, same, repairs, error));
  WH_TRY(make_simplices(raw, same, made, repairs, error));
  WH_TRY(drop_cells(made, repairs, error));
  WH_TRY(drop_vertices(raw, made, error));
  repairs->unused = wh_raw_vertices(raw) - repairs->merged - made->vertices;
  if (raw->unjoined) repairs->merged = 0;
  made->ambient = coordinates_in_use(made);
  if (made->dimension == 2) WH_TRY(wh_mesh_orient(made, repairs, error));
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}
