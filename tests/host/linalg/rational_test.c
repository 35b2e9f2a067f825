#include "linalg/rational.h"

#include <math.h>

#include "testing.h"

static double value_at(const wh_partial_fractions *r, int poles, double x) {
  double sum = r->weight[0];
  for (int i = 1; i <= poles; i++) sum += r->weight[i] / (x + r->shift[i]);
  return sum;
}

static void check(double power, double width, int poles) {
  wh_partial_fractions r, slopes[2];
  wh_rational_power(power, width, poles, &r, slopes);
  for (int i = 0; i <= poles; i++) {
    assert_true(r.weight[i] > 0 && (i == 0 || r.shift[i] > 0));
    assert_true(isfinite(slopes[0].weight[i] + slopes[1].shift[i]));
  }
  double bound = exp(-M_PI * M_PI * (2 * poles + 1) / log(16 * (width + 1)));
  if (5 * bound > 0.02 || width > 1e11) return;
  /* The floor is for the power's margin. */
  bound = bound * fmin(5, 8 * sin(M_PI * power)) + 2e-6 * (1 + log(width));
  for (int k = 0; k <= 200; k++) {
    double x = pow(width, k / 200.0);
    assert_true(fabs(value_at(&r, poles, x) * pow(x, power) - 1) <= bound);
  }
}

static void is_positive_and_within_its_bound(void **state) {
  (void)state;
  const double powers[] = {0, 1e-4, 0.05, 0.3, 0.5, 0.8, 0.99, 1};
  for (int poles = 1; poles <= WH_MOST_POLES; poles++)
    for (int digits = 0; digits <= 20; digits++)
      for (size_t k = 0; k < sizeof powers / sizeof *powers; k++)
        check(powers[k], pow(10, digits), poles);
}

static void slopes_match_differences(void **state) {
  (void)state;
  enum { POLES = 4 };
  const double steps[2][2] = {{1e-5, 0}, {0, 1e-2}};
  wh_partial_fractions r, up, down, slopes[2], unused[2];
  wh_rational_power(0.35, 900, POLES, &r, slopes);
  for (int k = 0; k < 2; k++) {
    wh_rational_power(0.35 + steps[k][0], 900 + steps[k][1], POLES, &up, unused);
    wh_rational_power(0.35 - steps[k][0], 900 - steps[k][1], POLES, &down, unused);
    for (int i = 1; i <= POLES; i++) {
      double span = 2 * steps[k][k];
      assert_true(fabs((up.weight[i] - down.weight[i]) / span / slopes[k].weight[i] - 1) < 1e-6);
      assert_true(fabs((up.shift[i] - down.shift[i]) / span / slopes[k].shift[i] - 1) < 1e-6);
    }
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(is_positive_and_within_its_bound),
                                     cmocka_unit_test(slopes_match_differences)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
