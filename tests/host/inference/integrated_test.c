/* The search by gradients alone, on the sum of cosh(x - 1) and cosh(x + y + 2). */
#include "base/memory.h"
#include "inference/search/integrated.h"
#include "testing.h"

typedef struct {
  double x, y;
  double wall;      /* there is no value past this x */
  double stiffness; /* the information over the Hessian */
  double lowest_y;
} bowl;

static wh_status value(void *context, double *parameters, double *result, wh_error *error) {
  bowl *b = context;
  if (parameters[0] > b->wall) return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "past the wall");
  b->x = parameters[0], b->y = parameters[1];
  *result = NAN;
  return WH_OK;
}

static wh_status gradient(void *context, double *result, wh_error *error) {
  (void)error;
  const bowl *b = context;
  result[1] = sinh(b->x + b->y + 2);
  result[0] = sinh(b->x - 1) + result[1];
  return WH_OK;
}

static wh_status information(void *context, double *result, wh_error *error) {
  (void)error;
  const bowl *b = context;
  result[1] = result[2] = result[3] = b->stiffness * cosh(b->x + b->y + 2);
  result[0] = b->stiffness * cosh(b->x - 1) + result[3];
  return WH_OK;
}

static wh_status search(bowl *b, double *place, wh_search_result *result, wh_error *error) {
  wh_objective objective = {2, b, value, gradient, information};
  wh_search limits = {(double[]){-INFINITY, b->lowest_y}, (double[]){INFINITY, INFINITY},
                      (double[]){3, 3}, 200, 1e-12};
  return wh_newton_by_gradient(&objective, &limits, place, (double[4]){0}, result, error);
}

static void check(bowl b, double x, double y) {
  wh_error error;
  wh_search_result result = {0};
  double place[] = {-2, 3};
  assert_ok(search(&b, place, &result, &error));
  assert_true(result.converged);
  assert_close(place[0], x, 1e-4);
  assert_close(place[1], y, 1e-4);
  assert_close(b.x, place[0], 0);
  assert_close(b.y, place[1], 0);
}

static void it_finds_the_minimum_with_any_information(void **state) {
  (void)state;
  for (int power = -1; power <= 1; power++)
    check((bowl){.wall = INFINITY, .stiffness = pow(8, power), .lowest_y = -INFINITY}, 1, -3);
}

static void it_keeps_to_bounds_and_backs_off_from_failures(void **state) {
  (void)state;
  check((bowl){.wall = INFINITY, .stiffness = 1, .lowest_y = -1}, 0, -1);
  check((bowl){.wall = 1.1, .stiffness = 0.2, .lowest_y = -INFINITY}, 1, -3);
}

static void it_passes_failures_on(void **state) {
  (void)state;
  wh_error error;
  wh_search_result result;
  bowl b = {.wall = 2, .stiffness = 1, .lowest_y = -INFINITY};
  assert_int_equal(search(&b, (double[]){3, 0}, &result, &error), WH_NOT_POSITIVE_DEFINITE);
  wh_status status = WH_NO_MEMORY;
  for (long allowed = 0; status == WH_NO_MEMORY; allowed++) {
    wh_fail_allocation_after(allowed);
    status = search(&b, (double[]){0, 0}, &result, &error);
  }
  wh_fail_allocation_after(-1);
  assert_int_equal(status, WH_OK);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(it_finds_the_minimum_with_any_information),
      cmocka_unit_test(it_keeps_to_bounds_and_backs_off_from_failures),
      cmocka_unit_test(it_passes_failures_on)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
