#include "linalg/collinearity.h"

#include "base/random.h"
#include "testing.h"

/* A constant, a coordinate of five million that spans a hundred, its square, and a spare column. */
static wh_dense *distant_quadratic(int rows) {
  wh_error error;
  wh_dense *matrix = NULL;
  assert_ok(wh_dense_new(rows, 4, &matrix, &error));
  double *x = wh_dense_column(matrix, 1);
  wh_random_uniforms((wh_random){1, 0}, (size_t)rows, x);
  for (int i = 0; i < rows; i++) {
    x[i] = 5e6 + 100 * x[i];
    wh_dense_column(matrix, 0)[i] = 1;
    wh_dense_column(matrix, 2)[i] = x[i] * x[i];
  }
  return matrix;
}

static int first_dependent(const wh_dense *matrix, double *weights) {
  wh_error error;
  int dependent = -2;
  assert_ok(wh_find_collinear(matrix, &dependent, weights, &error));
  return dependent;
}

static void tells_a_distant_square_from_a_shifted_copy(void **state) {
  (void)state;
  for (int rows = 20; rows <= 200000; rows *= 100) {
    WH_OWNED(wh_dense) *matrix = distant_quadratic(rows);
    double weights[4], *spare = wh_dense_column(matrix, 3);
    assert_int_equal(first_dependent(matrix, weights), 3);
    assert_close(fabs(weights[0]) + fabs(weights[1]) + fabs(weights[2]), 0, 0);

    wh_random_normals((wh_random){2, 0}, (size_t)rows, spare);
    assert_int_equal(first_dependent(matrix, weights), -1);

    for (int i = 0; i < rows; i++) spare[i] = (wh_dense_column(matrix, 1)[i] - 5e6) / 1000;
    assert_int_equal(first_dependent(matrix, weights), 3);
  }
}

static void gives_the_weights_in_any_units(void **state) {
  (void)state;
  double values[] = {1e-150, 0, 0, 0, 1e150, 0, 3, -4, 0}, weights[3];
  assert_int_equal(first_dependent(&(wh_dense){3, 3, values}, weights), 2);
  assert_close(weights[0], 0.6, 1e-15);
  assert_close(weights[1], -0.8, 1e-15);
  values[8] = 1e-3;
  assert_int_equal(first_dependent(&(wh_dense){3, 3, values}, weights), -1);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(tells_a_distant_square_from_a_shifted_copy),
                                     cmocka_unit_test(gives_the_weights_in_any_units)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
