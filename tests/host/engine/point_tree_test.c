#include "engine/vecchia/point_tree.h"

#include "base/random.h"
#include "testing.h"

enum { COUNT = 400, WANTED = 12 };
static wh_error error;
static wh_scaled_point points[COUNT];

/* A coarse lattice gives ties and repeated points. */
static void scatter(double levels) {
  for (int i = 0; i < COUNT; i++) {
    wh_random_uniforms((wh_random){1, (uint64_t)i}, WH_POINT_AXES, points[i].at);
    for (int k = 0; k < WH_POINT_AXES; k++) points[i].at[k] = floor(levels * points[i].at[k]);
  }
}

static double between(int i, int j) {
  double sum = 0;
  for (int k = 0; k < WH_POINT_AXES; k++) sum += pow(points[i].at[k] - points[j].at[k], 2);
  return sum;
}

static void finds_the_neighbours_of_brute_force(void **state) {
  (void)state;
  for (int levels = 3; levels < 5000; levels *= 1000) {
    scatter(levels);
    WH_OWNED(wh_point_tree) *tree = NULL;
    assert_ok(wh_point_tree_new(COUNT, points, &tree, &error));
    for (int i = 0; i < COUNT; i++) {
      wh_nearby found[WANTED];
      int first = i / 3, count = wh_point_tree_nearest(tree, points[i], first, i, WANTED, found);
      assert_int_equal(count, i - first < WANTED ? i - first : WANTED);
      for (int k = 0; k < count; k++) {
        wh_nearby claimed = {between(i, found[k].index), found[k].index};
        int nearer = 0;
        for (int j = first; j < i; j++) nearer += wh_nearer((wh_nearby){between(i, j), j}, claimed);
        assert_in_range(claimed.index, first, i - 1);
        assert_int_equal(nearer, k);
      }
    }
  }
}

static void always_takes_the_farthest_point(void **state) {
  (void)state;
  for (int levels = 3; levels < 5000; levels *= 1000) {
    scatter(levels);
    int order[COUNT];
    double gap[COUNT];
    assert_ok(wh_maximin_order(COUNT, points, order, &error));
    for (int j = 0; j < COUNT; j++) gap[j] = INFINITY;
    for (int i = 0; i < COUNT; i++) {
      assert_true(gap[order[i]] >= 0);
      for (int j = 0; j < COUNT; j++) assert_true(gap[j] <= gap[order[i]]);
      for (int j = 0; j < COUNT; j++) gap[j] = fmin(gap[j], between(j, order[i]));
      gap[order[i]] = -1;
    }
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(finds_the_neighbours_of_brute_force),
                                     cmocka_unit_test(always_takes_the_farthest_point)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
