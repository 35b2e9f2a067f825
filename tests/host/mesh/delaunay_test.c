#include "base/cancel.h"
#include "mesh/delaunay_checks.h"

#define TEST(name) static void name(void **state __attribute__((unused)))
enum { SEEDS = 40 };

/* A star-shaped ring about the origin. Returns its area in the plane. */
static double add_star(scene *s, int seed, int role, int count, double low, double high) {
  double xy[2 * 64], area = 0;
  for (int i = 0; i < count; i++) {
    double turn = 2 * M_PI * (i + 0.8 * uniform(seed, 2 * i)) / count * (seed % 2 ? 1 : -1);
    double reach = low + (high - low) * uniform(seed, 2 * i + 1);
    xy[2 * i] = reach * cos(turn);
    xy[2 * i + 1] = reach * sin(turn);
  }
  for (int i = 0, j = count - 1; i < count; j = i++)
    area += xy[2 * j] * xy[2 * i + 1] - xy[2 * i] * xy[2 * j + 1];
  add_path(s, role, count, xy);
  return fabs(area) / 2;
}

static const double angles[] = {21, 0, 25, 30, 21};

TEST(random_regions_with_holes) {
  for (int seed = 0; seed < SEEDS; seed++) {
    scene *s = new_scene(0, seed % 3 ? 0.3 : INFINITY, angles[seed % 5]);
    double area = add_star(s, seed, WH_DOMAIN, 12 + seed % 40, 1, 2);
    area -= add_star(s, seed + 1, WH_DOMAIN, 7, 0.1, 0.4);
    add_star(s, seed + 2, WH_INNER, 16, 0.55, 0.8);
    scatter(s, seed, 60, -2, 2);
    s->input.inner_edge /= 2;
    s->input.cutoff = seed % 4 ? 0 : 0.1;
    mesh_and_check(s);
    assert_close(s->mesh->measure, area, 1e-12);
    check_order_does_not_matter(s);
  }
}

TEST(random_regions_of_the_sphere) {
  for (int seed = 0; seed < SEEDS; seed++) {
    scene *s = new_scene(6370, seed % 3 ? 1500 : INFINITY, angles[seed % 5]);
    int role = seed % 4;
    add_star(s, seed, role, 6 + seed % 30, 20, 80);
    s->input.inside = s->input.inner_point = on_globe(seed % 7 ? 0 : 180, 0);
    scatter(s, seed, 60, -90, 90);
    s->input.cutoff = seed % 2 ? 0 : 300;
    mesh_and_check(s);
    if (!(role & WH_DOMAIN)) assert_int_equal(s->mesh->cells, 2 * s->mesh->vertices - 4);
    check_order_does_not_matter(s);
  }
}

TEST(the_angle_is_met_without_sharp_corners) {
  for (int seed = 0; seed < SEEDS; seed++) {
    scene *s = new_scene(seed % 2, seed % 3 ? 0.2 : INFINITY, seed % 4 < 2 ? 21 : 30);
    add_square(s, WH_DOMAIN, 0, 1);
    add_path(s, 0, 3, (double[]){0.1, 0.2, 0.5, 0.5, 0.9, 0.4});
    s->input.inside = on_globe(0.5, 0.6);
    scatter(s, seed, 80, 0, 1);
    mesh_and_check(s);
    assert_int_equal(s->report.sharp, 0);
  }
}

TEST(lattices_circles_and_lines) {
  for (int kind = 0; kind < 12; kind++) {
    double shift = kind % 2 ? 5e6 : 0;
    scene *s = new_scene(0, INFINITY, kind < 6 ? 0 : 21);
    add_square(s, WH_DOMAIN, shift, shift + 1.9);
    for (int i = 0; i < 400; i++) {
      int column = i % 20, row = i / 20;
      if (kind % 3 == 0) add_point(s, shift + 0.1 * column, shift + 0.1 * row);
      if (kind % 3 == 1) add_point(s, shift + 1 + cos(i) / 2, shift + 1 + sin(i) / 2);
      if (kind % 3 == 2) add_point(s, shift + 0.1 + 0.003 * i, shift + 0.2 + 0.001 * i);
    }
    mesh_and_check(s);
    assert_int_equal(s->report.outside, 0);
    assert_int_equal(s->report.merged, kind % 3 == 0 ? 4 : 0);
    if (kind % 3 == 0) assert_int_equal(s->mesh->vertices, 400);
    check_order_does_not_matter(s);
  }
}

TEST(close_sites_merge_and_far_ones_are_counted) {
  scene *s = new_scene(0, 0.3, 21);
  add_square(s, WH_DOMAIN, 0, 1);
  const double xy[] = {0.5, 0.5, 0.5, 0.5, 0.5 + 1e-12, 0.5, 2, 0.5, 0.3, -1e-14, 1e9, 0, 1, 1};
  for (int i = 0; i < 7; i++) add_point(s, xy[2 * i], xy[2 * i + 1]);
  mesh_and_check(s);
  assert_int_equal(s->report.merged, 3);
  assert_int_equal(s->report.outside, 2);
  assert_int_equal(s->report.first_outside, 8);
  assert_true(s->mesh->vertices < 60);
}

TEST(the_cutoff_thins_sites_and_no_more) {
  scene *s = new_scene(0, INFINITY, 0);
  add_square(s, WH_DOMAIN, -1, 2);
  scatter(s, 5, 1500, 0, 1);
  s->input.cutoff = 0.05;
  mesh_and_check(s);
  assert_int_equal(s->mesh->vertices, s->points - s->report.merged);
  for (int row = 0; row < s->points; row++) {
    int near = 0;
    bool kept = false;
    for (int v = 0; v < s->mesh->vertices; v++) {
      near += distance(s, s->point[row], s->mesh->place[v]) <= 0.05;
      kept |= distance(s, s->point[row], s->mesh->place[v]) == 0;
    }
    assert_true(kept ? near == 1 : near >= 1);
  }
}

TEST(sharp_corners_and_touching_rings) {
  for (int seed = 0; seed < SEEDS; seed++) {
    scene *s = new_scene(0, seed % 2 ? 0.2 : INFINITY, seed % 3 ? 21 : 30);
    double corner = (seed < 6 ? 1 : 0.1 + 60 * uniform(seed, 0)) * DEGREE;
    double side_length = 0.5 + uniform(seed, 1) / 2;
    double x = side_length * cos(corner), y = side_length * sin(corner);
    if (seed % 4 < 2) add_square(s, WH_DOMAIN, -1.5, 1.5);
    add_path(s, seed % 8 < 2 ? WH_INNER : WH_DOMAIN, 3, (double[]){0, 0, 1, 0, x, y});
    mesh_and_check(s);
    assert_true(s->mesh->vertices < 6000);
  }
  scene *s = new_scene(0, 0.2, 21);
  add_square(s, WH_DOMAIN, 0, 1);
  add_path(s, WH_DOMAIN, 3, (double[]){0, 0, 0.5, 0.01, 0.3, 0.3});
  add_path(s, WH_DOMAIN, 3, (double[]){0.6, 1 - 1e-15, 0.5, 0.7, 0.7, 0.7});
  mesh_and_check(s);
  assert_close(s->mesh->measure, 1 - 0.0735 - 0.03, 1e-13);
}

TEST(a_needle_is_not_filled) {
  for (int power = 3; power <= 9; power++) {
    scene *s = new_scene(0, 0.1, 21);
    if (power % 2) add_square(s, WH_DOMAIN, -1, 2);
    add_path(s, power % 2 ? WH_INNER : WH_DOMAIN, 3, (double[]){0, 0, 1, 0, 0.9, pow(10, -power)});
    mesh_and_check(s);
    assert_true(s->mesh->vertices < 3000);
  }
}

TEST(the_sphere_needs_no_spread_of_points) {
  const int counts[] = {0, 1, 2, 90};
  for (int kind = 0; kind < 32; kind++) {
    scene *s = new_scene(2, kind < 16 ? INFINITY : 0.5, 21);
    for (int i = 0; i < counts[kind % 4]; i++) {
      int layout = kind / 4 % 4;
      if (layout == 0) add_point(s, 4 * i, 0);
      if (layout == 1) add_point(s, 30, 90 - 4 * i);
      if (layout == 2) add_point(s, 180 + 0.01 * uniform(1, i), 45 + 0.01 * uniform(2, i));
      if (layout == 3) add_point(s, 7 * i, i % 2 ? 90 : -90);
    }
    mesh_and_check(s);
    assert_int_equal(s->mesh->cells, 2 * s->mesh->vertices - 4);
    assert_int_equal(s->report.sharp, 0);
    assert_int_equal(s->report.merged, kind % 16 == 15 ? 88 : 0);
  }
}

TEST(an_octant_and_its_complement) {
  for (int outside = 0; outside < 2; outside++) {
    scene *s = new_scene(1, 0.08, 21);
    add_path(s, WH_DOMAIN, 3, (double[]){135, 0, -135, 0, 0, 90});
    s->input.inside = on_globe(180, outside ? -30 : 30);
    mesh_and_check(s);
    assert_close(s->mesh->measure / (M_PI / 2), outside ? 7 : 1, outside ? 0.014 : 0.002);
  }
}

TEST(open_ground_is_nearly_equilateral) {
  for (int sphere = 0; sphere < 2; sphere++) {
    double edge = sphere ? 0.05 : 0.01, area = sphere ? 4 * M_PI : 1;
    scene *s = new_scene(sphere, edge, 21);
    if (!sphere) add_square(s, WH_DOMAIN, 0, 1);
    mesh_and_check(s);
    assert_true(s->mesh->vertices < (sphere ? 1.3 : 1.15) * area / (sqrt(0.75) * edge * edge));
  }
}

static wh_status sloping_size(void *context, wh_vector place, double *size, wh_error *error) {
  (void)error;
  *size = *(double *)context + 0.2 * place.at[0];
  return WH_OK;
}

TEST(zones_and_a_size_function_bound_the_edges) {
  scene *s = new_scene(0, 0.15, 21);
  double least = 0.01;
  add_square(s, WH_DOMAIN, 0, 1);
  add_square(s, WH_INNER, 0.4, 0.8);
  s->input.inner_edge = 0.04;
  s->input.size = sloping_size;
  s->input.size_context = &least;
  mesh_and_check(s);
  for (int i = 0; i < 3 * s->mesh->cells; i++) {
    wh_vector a = s->mesh->place[s->mesh->corner[i]];
    wh_vector b = s->mesh->place[s->mesh->corner[i % 3 == 2 ? i - 2 : i + 1]];
    double x = (a.at[0] + b.at[0]) / 2, y = (a.at[1] + b.at[1]) / 2;
    bool inner = fmax(fabs(x - 0.6), fabs(y - 0.6)) < 0.2 + 1e-9;
    assert_true(distance(s, a, b) <= fmin(least + 0.2 * x, inner ? 0.04 : 0.15) + 1e-9);
  }
  least = NAN;
  assert_refused(s, "must be a number above");
}

TEST(bad_input_is_refused) {
  scene *s = new_scene(0, 0.04, 40);
  add_square(s, WH_DOMAIN, 0, 1);
  assert_refused(s, "min_angle = 40 cannot be reached");
  s->input.min_angle = 21;
  s->input.max_vertices = 730;
  assert_refused(s, "more than the limit of 730");
  s->input.inner_edge = 1e-5;
  assert_refused(s, "at least 1.15e+10 vertices");
  s->segments--;
  assert_refused(s, "not closed");
  s->segment[0][1] = 9;
  assert_refused(s, "segment 1 must name");
  add_point(s, NAN, 0);
  assert_refused(s, "point 5");
  s = new_scene(0, 1, 21);
  add_path(s, WH_DOMAIN, 4, (double[]){0, 0, 2, 2, 2, 0, 0, 2});
  assert_refused(s, "cross at (1, 1)");
  s = new_scene(0, 1, 21);
  add_path(s, WH_DOMAIN, 3, (double[]){0, 0, 1, 1, 2, 2});
  assert_refused(s, "no area");
  s = new_scene(1, 1, 21);
  add_square(s, WH_DOMAIN, 0, 10);
  assert_refused(s, "two sides");
  add_path(s, 0, 2, (double[]){40, 20, -140, -20});
  assert_refused(s, "opposite point");
}

TEST(cancelling_and_failed_allocations_end_cleanly) {
  for (int sphere = 0; sphere < 2; sphere++) {
    scene *s = new_scene(sphere, sphere ? 0.4 : 3, 21);
    add_star(s, 1, sphere ? 0 : WH_DOMAIN, 20, 5, 20);
    scatter(s, 1, 10, -5, 5);
    wh_set_cancelled(true);
    assert_int_equal(try_meshing(s), WH_CANCELLED);
    wh_set_cancelled(false);
    wh_status status = WH_NO_MEMORY;
    for (long count = 0; status == WH_NO_MEMORY; count++) {
      wh_fail_allocation_after(count);
      status = try_meshing(s);
    }
    wh_fail_allocation_after(-1);
    assert_int_equal(status, WH_OK);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(random_regions_with_holes),
      cmocka_unit_test(random_regions_of_the_sphere),
      cmocka_unit_test(the_angle_is_met_without_sharp_corners),
      cmocka_unit_test(lattices_circles_and_lines),
      cmocka_unit_test(close_sites_merge_and_far_ones_are_counted),
      cmocka_unit_test(the_cutoff_thins_sites_and_no_more),
      cmocka_unit_test(sharp_corners_and_touching_rings),
      cmocka_unit_test(a_needle_is_not_filled),
      cmocka_unit_test(the_sphere_needs_no_spread_of_points),
      cmocka_unit_test(an_octant_and_its_complement),
      cmocka_unit_test(open_ground_is_nearly_equilateral),
      cmocka_unit_test(zones_and_a_size_function_bound_the_edges),
      cmocka_unit_test(bad_input_is_refused),
      cmocka_unit_test(cancelling_and_failed_allocations_end_cleanly),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
