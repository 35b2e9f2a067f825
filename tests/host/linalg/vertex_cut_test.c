#include "testing.h"

#include "base/random.h"
#include "linalg/vertex_cut.h"

/* Vertex 0 is the near end and the last vertex the far end. Three ranks of WIDE lie between. */
enum { WIDE = 4, BAND = 3 * WIDE, SIZE = BAND + 2 };

static wh_error error;

static int rank_of(int v) {
  return (v + WIDE - 1) / WIDE;
}

/* Each vertex of an outer rank keeps an edge to the middle one, so the band is all three. */
static wh_sparse *ranked_graph(uint64_t seed) {
  double draw[SIZE * SIZE];
  int row[SIZE * SIZE], column[SIZE * SIZE];
  size_t count = 0;
  wh_random_uniforms((wh_random){seed, 0}, sizeof draw / sizeof *draw, draw);
  for (int i = 0; i < SIZE; i++)
    for (int j = 0; j < i; j++) {
      int hub = 1 + WIDE + (int)(draw[(rank_of(i) == 2 ? j : i) * (SIZE + 1)] * WIDE);
      if (rank_of(i) - rank_of(j) > 1) continue;
      if (draw[i * SIZE + j] > (j == 0 || i == SIZE - 1 ? 0.8 : 0.2) &&
          (j == 0 || i == SIZE - 1 || (i != hub && j != hub)))
        continue;
      row[count] = column[count + 1] = i;
      column[count] = row[count + 1] = j;
      count += 2;
    }
  wh_sparse *graph = NULL;
  assert_ok(wh_sparse_from_triplets(SIZE, SIZE, count, row, column, draw, &graph, &error));
  return graph;
}

/* Adds to the set `seen` all that can be reached from v without entering it. */
static unsigned flood(const wh_sparse *graph, int v, unsigned seen) {
  if (seen >> v & 1) return seen;
  seen |= 1U << v;
  for (int e = graph->start[v]; e < graph->start[v + 1]; e++)
    seen = flood(graph, graph->row[e], seen);
  return seen;
}

static int smallest_cut(const wh_sparse *graph) {
  int smallest = WIDE;
  for (unsigned set = 0; set < 1U << BAND; set++)
    if (__builtin_popcount(set) < smallest && !(flood(graph, 0, set << 1) >> (SIZE - 1)))
      smallest = __builtin_popcount(set);
  return smallest;
}

static void cuts_are_as_small_as_exhaustive_search_finds(void **state) {
  (void)state;
  int moved = 0;
  for (uint64_t seed = 0; seed < 500; seed++) {
    WH_OWNED(wh_sparse) *graph = ranked_graph(seed);
    WH_OWNED(wh_vertex_cutter) *cutter = NULL;
    int vertex[SIZE] = {0, 1, 2, 3, 4, 9, 10, 11, 12, 13, 5, 6, 7, 8};
    bool removed[SIZE] = {[5] = true, true, true, true};
    wh_bisection piece = {vertex, WIDE + 1, WIDE + 1, WIDE};
    assert_ok(wh_vertex_cutter_new(graph, vertex, removed, &cutter, &error));
    wh_tighten_separator(cutter, 1, &piece);
    if (piece.separator < WIDE) assert_int_equal(piece.separator, smallest_cut(graph));
    moved += piece.separator < WIDE;
    for (int i = 0; i < SIZE; i++)
      assert_int_equal(removed[vertex[i]], i >= piece.near + piece.far);
    for (int i = 0; i < piece.near; i++)
      for (int j = piece.near; j < piece.near + piece.far; j++)
        assert_int_equal(wh_sparse_find(graph, vertex[i], vertex[j]), -1);
  }
  assert_true(moved > 50);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(cuts_are_as_small_as_exhaustive_search_finds)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
