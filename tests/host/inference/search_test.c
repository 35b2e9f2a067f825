#include <string.h>

#include "inference/search/cma_es.h"
#include "testing.h"

enum { MOST = 30 };

typedef struct {
  int n, informations;
  double (*function)(int n, const double *x);
  double lower[MOST], upper[MOST], reach[MOST], at[MOST];
} problem;

static double rosenbrock(int n, const double *x) {
  double total = 0;
  for (int k = 0; k + 1 < n; k++) total += 100 * pow(x[k + 1] - x[k] * x[k], 2) + pow(1 - x[k], 2);
  return total;
}

/* It has a local minimum near every whole point, and its least, 0, at the origin. */
static double ackley(int n, const double *x) {
  double squares = 0, waves = 0;
  for (int k = 0; k < n; k++) squares += x[k] * x[k], waves += cos(2 * M_PI * x[k]);
  return 20 + M_E - 20 * exp(-0.2 * sqrt(squares / n)) - exp(waves / n);
}

static double holed(int n, const double *x) {
  return x[0] < -0.5 ? NAN : rosenbrock(n, x);
}

static wh_status value(void *context, double *x, double *result, wh_error *error) {
  problem *p = context;
  for (int k = 0; k < p->n; k++) assert_true(x[k] >= p->lower[k] && x[k] <= p->upper[k]);
  memcpy(p->at, x, (size_t)p->n * sizeof(double));
  *result = p->function(p->n, x);
  return isnan(*result) ? WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "no value") : WH_OK;
}

static wh_status rosenbrock_gradient(void *context, double *slope, wh_error *error) {
  (void)error;
  const problem *p = context;
  memset(slope, 0, (size_t)p->n * sizeof(double));
  for (int k = 0; k + 1 < p->n; k++) {
    double gap = p->at[k + 1] - p->at[k] * p->at[k];
    slope[k] += -400 * gap * p->at[k] - 2 * (1 - p->at[k]);
    slope[k + 1] += 200 * gap;
  }
  return WH_OK;
}

/* Gauss and Newton's. */
static wh_status rosenbrock_information(void *context, double *h, wh_error *error) {
  (void)error;
  problem *p = context;
  int n = p->n;
  p->informations++;
  memset(h, 0, (size_t)n * (size_t)n * sizeof(double));
  for (int k = 0; k + 1 < n; k++) {
    h[k + n * k] += 800 * p->at[k] * p->at[k] + 2;
    h[k + 1 + n * k] = h[k + n * (k + 1)] = -400 * p->at[k];
    h[k + 1 + n * (k + 1)] += 200;
  }
  return WH_OK;
}

static problem pose(double (*function)(int, const double *), int n, double reach) {
  problem p = {.n = n, .function = function};
  for (int k = 0; k < n; k++) p.lower[k] = -INFINITY, p.upper[k] = INFINITY, p.reach[k] = reach;
  return p;
}

static wh_objective objective_of(problem *p) {
  return (wh_objective){p->n, p, value, rosenbrock_gradient, rosenbrock_information};
}

static wh_status evolve(problem *p, uint64_t seed, double *x) {
  wh_objective objective = objective_of(p);
  wh_search search = {p->lower, p->upper, p->reach, 3000, 1e-13};
  wh_search_result result;
  wh_error error;
  return wh_cma_es(&objective, &search, seed, x, &result, &error);
}

static void evolution_follows_rosenbrocks_valley(void **state) {
  (void)state;
  for (uint64_t seed = 0; seed < 4; seed++) {
    problem p = pose(seed % 2 ? holed : rosenbrock, 8, seed < 2 ? 1 : INFINITY);
    double x[MOST] = {0};
    assert_int_equal(evolve(&p, seed, x), WH_OK);
    for (int k = 0; k < p.n; k++) assert_close(x[k], 1, 1e-5);
  }
}

static void evolution_passes_local_minima(void **state) {
  (void)state;
  for (uint64_t seed = 0; seed < 10; seed++) {
    problem p = pose(ackley, 5, 6);
    double x[MOST] = {4, -4, 3, 5, -3};
    assert_int_equal(evolve(&p, seed, x), WH_OK);
    assert_close(ackley(5, x), 0, 1e-8);
  }
}

static void evolution_keeps_to_the_limits_and_its_seed(void **state) {
  (void)state;
  problem p = pose(rosenbrock, 2, 4);
  p.upper[0] = 0.5;
  p.lower[1] = -0.1;
  p.upper[1] = 0.4;
  double x[MOST] = {0}, again[MOST] = {0}, other[MOST] = {0};
  assert_int_equal(evolve(&p, 1, x) | evolve(&p, 1, again) | evolve(&p, 2, other), WH_OK);
  assert_close(x[0], 0.5, 1e-6);
  assert_close(x[1], 0.25, 1e-6);
  assert_true(x[1] == again[1] && x[1] != other[1]);
}

static void newton_spares_the_information_of_many_parameters(void **state) {
  (void)state;
  problem p = pose(rosenbrock, MOST, INFINITY);
  double x[MOST] = {0}, information[MOST * MOST];
  wh_objective objective = objective_of(&p);
  wh_search search = {p.lower, p.upper, p.reach, 500, 1e-14};
  wh_search_result result;
  wh_error error;
  assert_ok(wh_newton(&objective, &search, x, information, &result, &error));
  assert_true(result.converged && 2 * p.informations < result.evaluations);
  for (int k = 0; k < MOST; k++) assert_close(x[k], 1, 1e-6);
  assert_close(information[0], 802, 1e-3);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(evolution_follows_rosenbrocks_valley),
      cmocka_unit_test(evolution_passes_local_minima),
      cmocka_unit_test(evolution_keeps_to_the_limits_and_its_seed),
      cmocka_unit_test(newton_spares_the_information_of_many_parameters),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
