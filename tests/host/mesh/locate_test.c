#include "testing.h"

#include "base/random.h"
#include "base/threads.h"
#include "mesh/lattice.h"
#include "mesh/locate.h"

enum { POINTS = 3000 };

/* The unit cube's lattice with each coordinate raised to a power. */
static wh_mesh *graded_mesh(int dimension, int nodes, double power) {
  wh_error error;
  wh_axis axis = {0, 1, nodes, false};
  wh_mesh *mesh = NULL;
  assert_ok(wh_mesh_lattice(dimension, (wh_axis[]){axis, axis, axis}, &mesh, &error));
  for (int v = 0; v < mesh->vertices; v++)
    for (int k = 0; k < dimension; k++) mesh->place[v].at[k] = pow(mesh->place[v].at[k], power);
  assert_ok(wh_mesh_finish(mesh, &error));
  return mesh;
}

static wh_vector blend(const wh_mesh *mesh, const wh_location *location) {
  wh_vector sum = {{0}};
  for (int i = 0; i <= mesh->dimension; i++)
    sum = wh_plus(
        sum, wh_times(location->weight[i], mesh->place[wh_mesh_corners(mesh, location->cell)[i]]));
  return sum;
}

static void planted_points_are_found_in_graded_meshes(void **state) {
  (void)state;
  static wh_location planted[POINTS], found[POINTS];
  for (int dimension = 1; dimension <= 3; dimension++) {
    wh_error error;
    WH_OWNED(wh_mesh) *mesh = graded_mesh(dimension, (int[]){0, 500, 40, 12}[dimension], 6);
    WH_OWNED(wh_dense) *points = NULL;
    assert_ok(wh_dense_new(POINTS, dimension, &points, &error));
    for (int p = 0; p < POINTS; p++) {
      double draw[5], total = 0;
      wh_random_uniforms((wh_random){dimension, p}, 5, draw);
      planted[p].cell = (int)(draw[4] * mesh->cells);
      for (int i = 0; i <= dimension; i++) total += draw[i] + 0.01;
      for (int i = 0; i <= dimension; i++) planted[p].weight[i] = (draw[i] + 0.01) / total;
      wh_set_row_vector(points, p, blend(mesh, &planted[p]));
    }
    wh_set_threads(dimension);
    assert_ok(wh_mesh_locate(mesh, points, found, &error));
    for (int p = 0; p < POINTS; p++) {
      assert_int_equal(found[p].cell, planted[p].cell);
      for (int i = 0; i <= dimension; i++)
        assert_close(found[p].weight[i], planted[p].weight[i], 1e-9);
    }
  }
}

static void the_closest_point_beats_a_fine_sampling(void **state) {
  (void)state;
  for (int trial = 0; trial < 200; trial++) {
    double draw[12], weight[4];
    wh_random_normals((wh_random){7, trial}, 12, draw);
    wh_simplex triangle = {.corners = 3};
    for (int i = 0; i < 9; i++) triangle.corner[i / 3].at[i % 3] = draw[i];
    wh_vector point = {{draw[9], draw[10], draw[11]}};
    double distance = sqrt(wh_simplex_closest(&triangle, point, weight)), sampled = INFINITY;
    for (int a = 0; a <= 50; a++)
      for (int b = 0; a + b <= 50; b++) {
        wh_vector sum = wh_plus(wh_times(a, triangle.corner[0]), wh_times(b, triangle.corner[1]));
        sum = wh_plus(sum, wh_times(50 - a - b, triangle.corner[2]));
        sampled = fmin(sampled, wh_length(wh_minus(wh_times(0.02, sum), point)));
      }
    assert_true(distance <= sampled + 1e-12);
    wh_vector gap = point;
    for (int i = 0; i < 3; i++) {
      assert_true(weight[i] >= 0);
      gap = wh_minus(gap, wh_times(weight[i], triangle.corner[i]));
    }
    assert_close(wh_length(gap), distance, 1e-12);
  }
}

static wh_box point_at(const void *places, int item) {
  wh_vector place = ((const wh_vector *)places)[item];
  return (wh_box){place, place};
}

static int visits;

static double squared_gap(const void *places, int item, wh_vector point) {
  wh_vector gap = wh_minus(((const wh_vector *)places)[item], point);
  visits++;
  return wh_dot(gap, gap);
}

static void the_tree_resolves_sixty_orders_of_magnitude(void **state) {
  (void)state;
  static wh_vector places[POINTS];
  for (int i = 0; i < POINTS; i++)
    places[i] = wh_times(pow(10, -i / 50.0), (wh_vector){{cos(i), sin(i), cos(3 * i)}});
  wh_error error;
  WH_OWNED(wh_box_tree) *tree = NULL;
  assert_ok(wh_box_tree_new(POINTS, point_at, places, &tree, &error));
  for (int i = 0; i < POINTS; i++) {
    wh_box_query query = {wh_times(1.001, places[i]), squared_gap, places, 0, INFINITY};
    assert_int_equal(wh_box_tree_nearest(tree, &query), i);
  }
  assert_true(visits < 20 * POINTS);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(planted_points_are_found_in_graded_meshes),
      cmocka_unit_test(the_closest_point_beats_a_fine_sampling),
      cmocka_unit_test(the_tree_resolves_sixty_orders_of_magnitude),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
