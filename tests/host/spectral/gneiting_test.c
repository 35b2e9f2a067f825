#include "spectral/gneiting.h"

#include <gsl/gsl_integration.h>
#include <gsl/gsl_sf_bessel.h>

#include "testing.h"

#define COUNT(list) ((int)(sizeof(list) / sizeof *(list)))

static const char *const SPACES[] = {"gaussian", "exponential", "matern", "cauchy"};
/* Table 1, then the others. */
static const char *const TIMES[] = {
    "power",      "integrated_exponential", "kinked", "cubic", "logarithmic", "arcsinh",
    "arctangent", "three_halves",           "linear", "cauchy"};

static double uniform(uint64_t *state) {
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return (double)(*state >> 11) * 0x1p-53;
}

static wh_gneiting plain(const char *space, double nu, const char *time) {
  return (wh_gneiting){2,
                       wh_spatial_model_named(space),
                       wh_temporal_model_named(time),
                       {1, 1, nu, 1, 1, 0.7, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1}};
}

static wh_gneiting random_model(int dimension, int space, int time, uint64_t *state) {
  wh_gneiting model = plain(SPACES[space], 1, TIMES[time]);
  model.dimension = dimension;
  for (int k = 0; k < WH_GNEITING_DRIFT; k++) model.numbers[k] *= 0.6 + 0.8 * uniform(state);
  for (int i = 0; i < dimension; i++) {
    model.numbers[WH_GNEITING_DRIFT + i] = uniform(state) - 0.5;
    for (int j = 0; j < dimension; j++)
      model.numbers[WH_GNEITING_TRANSFORM + i + 3 * j] += 0.5 * (uniform(state) - 0.5);
  }
  return model;
}

static wh_lag random_lag(int dimension, uint64_t *state) {
  wh_lag lag = {.u = 4 * uniform(state) - 2};
  for (int k = 0; k < dimension; k++) lag.h[k] = 2 * uniform(state) - 1;
  return lag;
}

static double at(const wh_gneiting *model, wh_lag lag) {
  double value;
  wh_gneiting_covariances(model, 1, &lag, &value);
  return value;
}

static void matern_agrees_with_the_bessel_function(void **unused) {
  (void)unused;
  const double orders[] = {0.01, 0.3, 0.5, 1, 1.5, 2, 2.5, 3.5, 7.3, 20, 50};
  /* Twice, so that tables are also dropped and made again. */
  for (int k = 0; k < 2 * COUNT(orders); k++) {
    double nu = orders[k % COUNT(orders)];
    wh_gneiting model = plain("matern", nu, "linear");
    for (int step = -200; step < 66; step++) {
      double r = exp(step / 10.0);
      double wanted = exp((1 - nu) * M_LN2 - lgamma(nu) + nu * log(r) + gsl_sf_bessel_lnKnu(nu, r));
      assert_close(wh_gneiting_correlation(&model, r) / wanted, 1, 1e-12);
    }
  }
}

static void check_slopes(const wh_gneiting *model, wh_lag lag) {
  int wanted[WH_GNEITING_NUMBERS];
  double value, slopes[WH_GNEITING_NUMBERS], step = 1e-6;
  for (int k = 0; k < WH_GNEITING_NUMBERS; k++) wanted[k] = k;
  wh_gneiting_slopes(model, 1, &lag, WH_GNEITING_NUMBERS, wanted, &value, slopes);
  assert_close(value, at(model, lag), 1e-13);
  for (int k = 0; k < WH_GNEITING_NUMBERS; k++) {
    wh_gneiting up = *model, down = *model;
    up.numbers[k] += step;
    down.numbers[k] -= step;
    assert_close(slopes[k], (at(&up, lag) - at(&down, lag)) / (2 * step), 1e-8);
  }
}

static void slopes_agree_with_differences(void **unused) {
  (void)unused;
  uint64_t state = 1;
  for (int k = 0; k < 3 * COUNT(SPACES) * COUNT(TIMES); k++) {
    wh_gneiting model = random_model(1 + k % 3, k / 3 % 4, k / 12, &state);
    wh_lag lag = random_lag(model.dimension, &state);
    check_slopes(&model, lag);
    check_slopes(&model, (wh_lag){.h = {lag.h[0]}});
    check_slopes(&model, (wh_lag){0});
  }
  for (int k = 0; k < 3; k++) {
    wh_gneiting model = plain("matern", k + 0.5, "linear");
    wh_lag lag = random_lag(2, &state);
    double value, slope, nearby;
    int scale = WH_GNEITING_SCALE;
    check_slopes(&model, lag);
    wh_gneiting_slopes(&model, 1, &lag, 1, &scale, &value, &slope);
    model.numbers[WH_GNEITING_NU] += 1e-13;
    wh_gneiting_slopes(&model, 1, &lag, 1, &scale, &value, &nearby);
    assert_close(slope, nearby, 1e-12);
  }
}

typedef struct {
  int row;
  double u;
} integrand;

static double versine(double x) {
  return 2 * sin(x / 2) * sin(x / 2);
}

/* As Table 1 prints them. */
static double density(int row, double x) {
  if (row == 0) return -2 * tgamma(0.7) / (tgamma(0.35) * tgamma(-0.35)) / pow(x, 1.7);
  if (row == 1) return 1 / (M_PI * x * x * (1 + x * x));
  if (row == 2) return (1 + cos(x)) / (M_PI * x * x);
  if (row == 3) return 6 * versine(x) / (M_PI * pow(x, 4));
  return exp(-x) / pow(x, 1 + (row - 4) / 2.0);
}

/* Over both half-lines, in t = sqrt(x), which removes the singularities at zero. */
static double over_roots(double t, void *data) {
  const integrand *f = data;
  return 4 * t * versine(f->u * t * t) * density(f->row, t * t);
}

static void variograms_are_the_integrals_of_their_measures(void **unused) {
  (void)unused;
  gsl_integration_glfixed_table *rule = gsl_integration_glfixed_table_alloc(64);
  /* Every cosine has a whole number of periods here, so only the mean density is left beyond. */
  const double end = 400 * M_PI, lags[] = {0.25, 0.75, 2.5};
  for (int row = 0; row < 8; row++) {
    wh_gneiting model = plain("gaussian", 0, TIMES[row]);
    double tail = row == 0 ? 2 * density(0, end) * end / 0.7 : row == 2 ? 2 / (M_PI * end) : 0;
    for (int k = 0; k < COUNT(lags); k++) {
      gsl_function f = {over_roots, &(integrand){row, lags[k]}};
      double sum = tail;
      for (int piece = 0; piece < 100; piece++)
        sum += gsl_integration_glfixed(&f, sqrt(end) * piece / 100, sqrt(end) * (piece + 1) / 100,
                                       rule);
      assert_close(wh_gneiting_variogram(&model, -lags[k]), sum, 1e-7);
    }
  }
  gsl_integration_glfixed_table_free(rule);
}

static void variograms_keep_their_digits_near_zero(void **unused) {
  (void)unused;
  const double u = 1e-14, root_pi = sqrt(M_PI);
  const double leading[] = {pow(u, 0.7), u * u / 2,       u, 3 * u * u, u * u, root_pi / 2 * u * u,
                            u * u,       root_pi * u * u, u, 0.7 * u};
  for (int k = 0; k < COUNT(TIMES); k++) {
    wh_gneiting model = plain("gaussian", 0, TIMES[k]);
    assert_close(wh_gneiting_variogram(&model, u) / leading[k], 1, 1e-12);
  }
}

static void extreme_lags_give_finite_numbers(void **unused) {
  (void)unused;
  const double sizes[] = {0, 5e-324, 1e-160, 1e-30, 1, 1e30, 1e153, 1e200, 1.7e308};
  int wanted[WH_GNEITING_NUMBERS];
  for (int k = 0; k < WH_GNEITING_NUMBERS; k++) wanted[k] = k;
  uint64_t state = 2;
  for (int k = 0; k < COUNT(SPACES) * COUNT(TIMES); k++) {
    wh_gneiting model = random_model(1 + k % 3, k % 4, k / 4, &state);
    for (int i = 0; i < COUNT(sizes) * COUNT(sizes); i++) {
      wh_lag lag = {{sizes[i % COUNT(sizes)]}, sizes[i / COUNT(sizes)], 0};
      double value, slopes[WH_GNEITING_NUMBERS];
      wh_gneiting_slopes(&model, 1, &lag, WH_GNEITING_NUMBERS, wanted, &value, slopes);
      assert_true(value >= 0 && value <= at(&model, (wh_lag){0}));
      for (int j = 0; j < WH_GNEITING_NUMBERS; j++)
        if (!isfinite(slopes[j]))
          fail_msg("%s, %s: slope %d at %g, %g", SPACES[k % 4], TIMES[k / 4], j, lag.h[0], lag.u);
    }
  }
}

static void covariance_matrices_are_positive_definite(void **unused) {
  (void)unused;
  enum { SITES = 40 };
  static wh_lag lags[SITES * SITES];
  static double values[SITES * SITES];
  uint64_t state = 3;
  for (int k = 0; k < 3 * COUNT(SPACES) * COUNT(TIMES); k++) {
    wh_gneiting model = random_model(1 + k % 3, k / 3 % 4, k / 12, &state);
    wh_lag sites[SITES];
    for (int i = 0; i < SITES; i++) sites[i] = random_lag(model.dimension, &state);
    for (int i = 0; i < SITES * SITES; i++) {
      const wh_lag *a = &sites[i % SITES], *b = &sites[i / SITES];
      lags[i] = (wh_lag){{a->h[0] - b->h[0], a->h[1] - b->h[1], a->h[2] - b->h[2]}, a->u - b->u, 0};
    }
    wh_gneiting_covariances(&model, COUNT(lags), lags, values);
    /* A batch remembers lags in time, and must not confuse them. */
    for (int i = 0; i < SITES * SITES; i += 7) assert_close(values[i], at(&model, lags[i]), 0);
    for (int i = 0; i < SITES * SITES; i += SITES + 1) values[i] += 1e-12;
    assert_true(wh_dense_cholesky(&(wh_dense){SITES, SITES, values}) > 0);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(matern_agrees_with_the_bessel_function),
      cmocka_unit_test(slopes_agree_with_differences),
      cmocka_unit_test(variograms_are_the_integrals_of_their_measures),
      cmocka_unit_test(variograms_keep_their_digits_near_zero),
      cmocka_unit_test(extreme_lags_give_finite_numbers),
      cmocka_unit_test(covariance_matrices_are_positive_definite),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
