/* The sweep against dense algebra, for x[t] = G x[t - 1] + white noise. */
#include "engine/iterative/sweep.h"
#include "process/factor.h"
#include "testing.h"

enum { SIDE = 3, SLICES = 5, N = SIDE * SLICES };

typedef double square[N][N];
typedef enum { GIVEN_THE_PAST, ALTERNATING } order;

static const double g[SIDE][SIDE] = {{0.5, 0.2, -0.1}, {-0.3, 0.6, 0.1}, {0.05, 0.4, 0.7}};

static int rank_of(order o, int t) {
  return o == ALTERNATING ? t % 2 : -t;
}

static double coupling(int i, int j) {
  return -g[i][j];
}

/* A diagonal block of M, or that without what the next slice adds. */
static double pivot(bool with_future, double data, int i, int j) {
  double sum = (i == j) + data * (1 + (i == j));
  for (int k = 0; k < SIDE && with_future; k++) sum += g[k][i] * g[k][j];
  return sum;
}

static double entry_of_m(double data, int i, int j) {
  int s = i / SIDE, t = j / SIDE;
  if (s == t) return pivot(t < SLICES - 1, data, i % SIDE, j % SIDE);
  return s == t + 1 ? coupling(i % SIDE, j % SIDE) : t == s + 1 ? coupling(j % SIDE, i % SIDE) : 0;
}

static wh_status constant(wh_graph *graph, int kind, double data, wh_node **node, wh_error *error) {
  int rows[SIDE * SIDE], columns[SIDE * SIDE];
  double values[SIDE * SIDE];
  for (int e = 0; e < SIDE * SIDE; e++) {
    rows[e] = e % SIDE, columns[e] = e / SIDE;
    values[e] = kind == 2 ? coupling(rows[e], columns[e]) : pivot(kind, data, rows[e], columns[e]);
  }
  WH_OWNED(wh_sparse) *matrix = NULL;
  WH_TRY(wh_sparse_from_triplets(SIDE, SIDE, (size_t)SIDE * SIDE, rows, columns, values, &matrix,
                                 error));
  WH_TRY(wh_graph_matrix(graph, matrix, node, error));
  return kind == 2 ? WH_OK : wh_graph_logdet(graph, *node, NULL, node, error);
}

static wh_status list_blocks(wh_graph *graph, order o, double data, wh_sweep_block *blocks,
                             wh_error *error) {
  wh_node *nodes[3] = {0};
  for (int kind = 0; kind < 3; kind++) WH_TRY(constant(graph, kind, data, &nodes[kind], error));
  for (int t = 0; t < SLICES; t++)
    blocks[t] = (wh_sweep_block){t * SIDE, rank_of(o, t), nodes[o == ALTERNATING && t < SLICES - 1],
                                 t ? nodes[2] : NULL};
  return WH_OK;
}

/* Each is stored by columns. */
typedef struct {
  square inverse, root, pivots_inverse;
  double logdet, forms[2];
} findings;

/* The first row lies in one slice, and the second in two. */
static const int target_row[] = {0, 0, 1, 1, 1}, target_column[] = {3, 5, 5, 6, 8};
static const double target_value[] = {0.3, 0.7, 0.5, 0.2, -0.4};

static wh_status examine(order o, double data, findings *found, wh_error *error) {
  WH_OWNED(wh_graph) *graph = NULL;
  WH_OWNED(wh_sweep) *sweep = NULL;
  WH_OWNED(wh_sparse) *targets = NULL;
  wh_sweep_block blocks[SLICES];
  WH_TRY(wh_graph_new(&graph, error));
  WH_TRY(list_blocks(graph, o, data, blocks, error));
  WH_TRY(wh_sweep_new(graph, N, SLICES, blocks, &sweep, error));
  *found = (findings){0};
  for (int i = 0; i < N; i++)
    found->inverse[i][i] = found->root[i][i] = found->pivots_inverse[i][i] = 1;
  WH_TRY(wh_sweep_solve(sweep, &(wh_dense){N, 1, found->inverse[0]}, error));
  WH_TRY(wh_sweep_solve(sweep, &(wh_dense){N, N - 1, found->inverse[1]}, error));
  WH_TRY(wh_sweep_root(sweep, &(wh_dense){N, N, found->root[0]}, error));
  WH_TRY(wh_sweep_solve_pivots(sweep, &(wh_dense){N, N, found->pivots_inverse[0]}, error));
  WH_TRY(
      wh_sparse_from_triplets(2, N, 5, target_row, target_column, target_value, &targets, error));
  WH_TRY(wh_sweep_pivot_forms(sweep, targets, found->forms, error));
  return wh_sweep_logdet(sweep, &found->logdet, error);
}

static void assert_inverses(square a, square b) {
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) {
      double sum = 0;
      for (int k = 0; k < N; k++) sum += a[k][i] * b[j][k];
      assert_close(sum, i == j, 1e-12);
    }
}

/* It overwrites the matrix. */
static double dense_logdet(square a) {
  double sum = 0;
  for (int k = 0; k < N; k++) {
    sum += log(a[k][k]);
    for (int i = k + 1; i < N; i++)
      for (int j = k + 1; j < N; j++) a[i][j] -= a[i][k] * a[k][j] / a[k][k];
  }
  return sum;
}

static void check_definition(order o, double data) {
  wh_error error;
  findings found = {0};
  assert_ok(examine(o, data, &found, &error));
  square s = {0}, triangle = {0}, p = {0};
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) {
      int row = i / SIDE, column = j / SIDE;
      if (row == column)
        s[i][j] = pivot(o == ALTERNATING && row < SLICES - 1, data, i % SIDE, j % SIDE);
      triangle[i][j] = rank_of(o, column) < rank_of(o, row) ? entry_of_m(data, i, j) : s[i][j];
    }
  assert_inverses(s, found.pivots_inverse);
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) {
      double from_root = 0;
      for (int k = 0; k < N; k++) {
        from_root += found.root[k][i] * found.root[k][j];
        for (int l = 0; l < N; l++)
          p[i][j] += triangle[i][k] * found.pivots_inverse[k][l] * triangle[j][l];
      }
      assert_close(from_root, p[i][j], 1e-12);
      assert_close(found.inverse[i][j], found.inverse[j][i], 1e-12);
    }
  assert_inverses(p, found.inverse);
  assert_close(found.logdet, dense_logdet(p), 1e-11);
  for (int a = 0; a < 5; a++)
    for (int b = 0; b < 5; b++)
      if (target_row[a] == target_row[b])
        found.forms[target_row[a]] -= target_value[a] * target_value[b] *
                                      found.pivots_inverse[target_column[a]][target_column[b]];
  assert_close(fabs(found.forms[0]) + fabs(found.forms[1]), 0, 1e-13);
}

static void it_meets_its_definition(void **state) {
  (void)state;
  check_definition(GIVEN_THE_PAST, 0.7);
  check_definition(ALTERNATING, 0.7);
}

static void it_is_exact_without_data(void **state) {
  (void)state;
  wh_error error;
  findings found = {0};
  assert_ok(examine(GIVEN_THE_PAST, 0, &found, &error));
  square m;
  for (int e = 0; e < N * N; e++) m[e / N][e % N] = entry_of_m(0, e / N, e % N);
  assert_inverses(m, found.inverse);
}

static void blocks_must_fit(void **state) {
  (void)state;
  wh_error error;
  for (int fault = 0; fault < 5; fault++) {
    WH_OWNED(wh_graph) *graph = NULL;
    WH_OWNED(wh_sweep) *sweep = NULL;
    wh_sweep_block blocks[SLICES] = {0};
    assert_ok(wh_graph_new(&graph, &error));
    assert_ok(list_blocks(graph, ALTERNATING, 1, blocks, &error));
    if (fault == 1) blocks[2].first++;
    if (fault == 2) blocks[2].rank = blocks[1].rank;
    if (fault == 3) blocks[0].coupling = blocks[1].coupling;
    if (fault == 4) blocks[1].pivot = blocks[1].coupling;
    assert_int_equal(wh_sweep_new(graph, N + (fault == 0), SLICES, blocks, &sweep, &error),
                     WH_BAD_INPUT);
  }
}

static void any_allocation_may_fail(void **state) {
  (void)state;
  wh_error error;
  findings found;
  long allowed = 0;
  for (wh_status status = WH_NO_MEMORY; status != WH_OK; allowed++) {
    assert_int_equal(status, WH_NO_MEMORY);
    wh_fail_allocation_after(allowed);
    status = examine(ALTERNATING, 1, &found, &error);
  }
  wh_fail_allocation_after(-1);
  assert_true(allowed > 20);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(it_meets_its_definition), cmocka_unit_test(it_is_exact_without_data),
      cmocka_unit_test(blocks_must_fit), cmocka_unit_test(any_allocation_may_fail)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
