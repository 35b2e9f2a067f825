/* Sets of vertices are bucketed by their lowest vertex, and each bucket is sorted. */
#include "mesh/faces.h"

#include <limits.h>
#include <stdlib.h>

#include "base/cancel.h"

/* A whole cell, or a face. */
typedef struct {
  int vertex[4]; /* ascending, then INT_MAX */
  int number;
} vertex_set;

typedef struct {
  const wh_mesh *mesh;
  int per_cell; /* 1 for whole cells, or the number of faces */
  /* Gets each run of equal sets, in the order of their numbers. */
  wh_status (*visit)(void *context, const vertex_set *run, int length, wh_error *error);
  void *context;
} grouping;

static inline void order_pair(int *vertex, int i, int j) {
  int low = vertex[i] < vertex[j] ? vertex[i] : vertex[j];
  vertex[j] = vertex[i] < vertex[j] ? vertex[j] : vertex[i];
  vertex[i] = low;
}

static inline vertex_set make_set(const grouping *group, int cell, int face) {
  const int *corner = wh_mesh_corners(group->mesh, cell);
  int omitted = group->per_cell > 1 ? face : -1;
  vertex_set set = {.number = cell * group->per_cell + face};
  for (int i = 0; i < 4; i++)
    set.vertex[i] = i <= group->mesh->dimension && i != omitted ? corner[i] : INT_MAX;
  order_pair(set.vertex, 0, 1);
  order_pair(set.vertex, 2, 3);
  order_pair(set.vertex, 0, 2);
  order_pair(set.vertex, 1, 3);
  order_pair(set.vertex, 1, 2);
  return set;
}

static int compare_vertices(const vertex_set *a, const vertex_set *b) {
  for (int i = 1; i < 4; i++)
    if (a->vertex[i] != b->vertex[i]) return a->vertex[i] < b->vertex[i] ? -1 : 1;
  return 0;
}

static int compare_sets(const void *left, const void *right) {
  const vertex_set *a = left, *b = right;
  int order = compare_vertices(a, b);
  return order ? order : a->number - b->number;
}

static void sort_sets(vertex_set *sets, int count) {
  if (count > 32) {
    qsort(sets, (size_t)count, sizeof *sets, compare_sets);
    return;
  }
  for (int i = 1; i < count; i++) {
    vertex_set moved = sets[i];
    int j = i;
    for (; j > 0 && compare_sets(&sets[j - 1], &moved) > 0; j--) sets[j] = sets[j - 1];
    sets[j] = moved;
  }
}

/* Afterwards bucket v is numbers[start[v]] to numbers[start[v + 1] - 1]. Returns the largest. */
static int fill_buckets(const grouping *group, int *start, int *numbers) {
  const wh_mesh *mesh = group->mesh;
  int largest = 0;
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int face = 0; face < group->per_cell; face++)
      start[make_set(group, cell, face).vertex[0] + 2]++;
  for (int v = 0; v < mesh->vertices; v++) {
    if (start[v + 2] > largest) largest = start[v + 2];
    start[v + 2] += start[v + 1];
  }
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int face = 0; face < group->per_cell; face++) {
      vertex_set set = make_set(group, cell, face);
      numbers[start[set.vertex[0] + 1]++] = set.number;
    }
  return largest;
}

static wh_status visit_runs(const grouping *group, wh_error *error) {
  WH_SCOPED int *start = NULL;
  WH_SCOPED int *numbers = NULL;
  WH_SCOPED vertex_set *sets = NULL;
  WH_NEW(start, group->mesh->vertices + 2);
  WH_NEW(numbers, (size_t)group->mesh->cells * (size_t)group->per_cell);
  int largest = fill_buckets(group, start, numbers);
  WH_NEW(sets, largest);
  for (int v = 0; v < group->mesh->vertices; v++) {
    if (v % 65536 == 0) WH_TRY(wh_check_cancelled(error));
    int count = 0;
    for (int p = start[v]; p < start[v + 1]; p++)
      sets[count++] = make_set(group, numbers[p] / group->per_cell, numbers[p] % group->per_cell);
    sort_sets(sets, count);
    for (int first = 0, end = 0; first < count; first = end) {
      while (end < count && compare_vertices(&sets[first], &sets[end]) == 0) end++;
      WH_TRY(group->visit(group->context, sets + first, end - first, error));
    }
  }
  return WH_OK;
}

static wh_status refuse_repeat(void *context, const vertex_set *run, int length, wh_error *error) {
  (void)context;
  if (length == 1) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "cell %d repeats cell %d. Remove one of them.",
                 run[1].number + 1, run[0].number + 1);
}

wh_status wh_mesh_check_repeats(const wh_mesh *mesh, wh_error *error) {
  return visit_runs(&(grouping){mesh, 1, refuse_repeat, NULL}, error);
}

typedef struct {
  int *faces, count, room;
} face_list;

static wh_status keep_single(void *context, const vertex_set *run, int length, wh_error *error) {
  face_list *list = context;
  if (length > 1) return WH_OK;
  if (list->count == list->room) {
    list->room += list->room / 2;
    WH_RESIZE(list->faces, list->room);
  }
  list->faces[list->count++] = run->number;
  return WH_OK;
}

wh_status wh_mesh_find_boundary(wh_mesh *mesh, wh_error *error) {
  if (mesh->boundary) return WH_OK;
  face_list list = {.room = 64};
  WH_NEW(list.faces, list.room);
  wh_status status = visit_runs(&(grouping){mesh, mesh->dimension + 1, keep_single, &list}, error);
  if (status != WH_OK) {
    wh_free(list.faces);
    return status;
  }
  mesh->boundary = list.faces;
  mesh->boundary_count = list.count;
  return WH_OK;
}

static wh_status link_faces(void *context, const vertex_set *run, int length, wh_error *error) {
  (void)error;
  wh_mesh *mesh = context;
  for (int i = 0; i < length; i++)
    mesh->neighbour[run[i].number] =
        length > 1 ? run[(i + 1) % length].number / (mesh->dimension + 1) : -1;
  for (int i = 0; length == 1 && i < mesh->dimension; i++) mesh->on_boundary[run->vertex[i]] = true;
  return WH_OK;
}

wh_status wh_mesh_find_neighbours(wh_mesh *mesh, wh_error *error) {
  if (mesh->neighbour) return WH_OK;
  if (!mesh->on_boundary) WH_NEW(mesh->on_boundary, mesh->vertices);
  WH_NEW(mesh->neighbour, (size_t)mesh->cells * (size_t)(mesh->dimension + 1));
  wh_status status = visit_runs(&(grouping){mesh, mesh->dimension + 1, link_faces, mesh}, error);
  if (status != WH_OK) wh_free(WH_TAKE(mesh->neighbour));
  return status;
}
