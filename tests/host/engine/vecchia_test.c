#include "base/threads.h"
#include "engine/kernel/kernel_engine.h"
#include "engine/vecchia/vecchia_engine.h"
#include "process/operations.h"
#include "testing.h"

enum { N = 120, TARGETS = 4, PARAMETERS = 7, EXACT = 0 };
typedef enum { STATIONS, SCATTERED } layout;
/* Sigma, scale, a, alpha, beta, the drift east, and the noise variance. */
static const double START[PARAMETERS] = {1.3, 0.6, 0.8, 1.2, 0.7, 0.1, 0.05};
static wh_error error;
static wh_site sites[N + TARGETS];
static double y[N];
static wh_graph *graph;
static wh_kernel_model model;

/* Stations share one noise and one replicate. Scattered sites have many, and two. */
static void describe(layout kind) {
  for (int i = 0; i < N + TARGETS; i++) {
    double u[3];
    int day = i / 6;
    wh_random_uniforms((wh_random){2, (uint64_t)(kind == STATIONS ? i % 6 : i)}, 3, u);
    sites[i] = kind == STATIONS ? (wh_site){{u[0], u[1], 0}, day, 0, 0}
                                : (wh_site){{u[0], u[1], 0}, 4 * u[2], i % 2, 0};
  }
  sites[N + 1] = sites[N];
  sites[N + 2] = sites[40];
  wh_graph_free(graph);
  assert_ok(wh_graph_new(&graph, &error));
  model = (wh_kernel_model){
      .graph = graph,
      .kernel = {2, wh_spatial_model_named("exponential"), wh_temporal_model_named("cauchy"), {0}},
      .fields = 1,
      .observed = {N, sites},
      .wanted_count = PARAMETERS - 1,
      .wanted = {0, 1, 3, 4, 5, 6}};
  wh_node *numbers[WH_GNEITING_NUMBERS], *shares = NULL;
  for (int k = 0, p = 0; k < WH_GNEITING_NUMBERS; k++) {
    double fixed = k >= WH_GNEITING_TRANSFORM && (k - WH_GNEITING_TRANSFORM) % 4 == 0;
    if (model.wanted[p] == k)
      assert_ok(wh_graph_parameter(graph, START[p++], &numbers[k], &error));
    else
      assert_ok(wh_graph_vector(graph, 1, &fixed, &numbers[k], &error));
  }
  assert_ok(wh_graph_join(graph, WH_GNEITING_NUMBERS, numbers, &model.numbers, &error));
  assert_ok(wh_graph_parameter(graph, START[PARAMETERS - 1], &model.noise, &error));
  wh_random_uniforms((wh_random){3, 0}, N, y);
  assert_ok(wh_graph_vector(graph, N, y, &shares, &error));
  if (kind == SCATTERED)
    assert_ok(wh_graph_binary(graph, "*", model.noise, shares, &model.noise, &error));
  wh_random_normals((wh_random){4, 0}, N, y);
}

static wh_engine *engine_with(int neighbours, int targets) {
  wh_engine *engine = NULL;
  model.targets = (wh_sites){targets, sites + N};
  assert_ok(neighbours == EXACT ? wh_kernel_engine(&model, &engine, &error)
                                : wh_vecchia_engine(&model, neighbours, &engine, &error));
  return engine;
}

typedef struct {
  double logdet, value, residual[N], kriged[TARGETS], gradient[PARAMETERS];
  double sensitivities[N * PARAMETERS];
} outcome;

static outcome run(wh_engine *engine, const double *parameters) {
  outcome got = {0};
  WH_OWNED(wh_solution) *solution = NULL;
  wh_graph_set_parameters(graph, parameters);
  assert_ok(engine->verbs->prepare(engine, &got.logdet, &error));
  assert_ok(wh_solution_new(engine, 1, &solution, &error));
  assert_ok(engine->verbs->solve(engine, &(wh_dense){N, 1, y}, solution, &error));
  assert_ok(engine->verbs->products(engine, solution, solution, &got.value, &error));
  got.value = got.logdet + 0.7 * got.value;
  for (int i = 0; i < N; i++) got.residual[i] = solution->residual.value[i];
  for (int i = N; i < engine->unknowns; i++) got.kriged[i - N] = solution->latent.value[i];
  if (engine->unknowns > N) return got;
  assert_ok(engine->verbs->gradient(engine, solution, (double[]){0.7}, got.gradient, &error));
  wh_dense columns = {N, PARAMETERS, got.sensitivities};
  assert_ok(engine->verbs->sensitivities(engine, solution, &columns, &error));
  return got;
}

static outcome outcome_with(int neighbours, int targets) {
  WH_OWNED(wh_engine) *engine = engine_with(neighbours, targets);
  return run(engine, START);
}

static void assert_all_close(size_t count, const double *got, const double *wanted) {
  for (size_t k = 0; k < count; k++) assert_close(got[k], wanted[k], 1e-8 * (1 + fabs(wanted[k])));
}

static void is_exact_with_every_neighbour(void **state) {
  (void)state;
  for (layout kind = STATIONS; kind <= SCATTERED; kind++)
    for (int targets = 0; targets <= TARGETS; targets += TARGETS) {
      describe(kind);
      outcome got = outcome_with(N, targets), wanted = outcome_with(EXACT, targets);
      assert_all_close(sizeof got / sizeof(double), (double *)&got, (double *)&wanted);
    }
}

/* The log-determinant's excess is twice the Kullback-Leibler divergence. */
static void improves_with_more_neighbours(void **state) {
  (void)state;
  for (layout kind = STATIONS; kind <= SCATTERED; kind++) {
    describe(kind);
    double exact = outcome_with(EXACT, 0).logdet, last = INFINITY;
    for (int neighbours = 1; neighbours <= 32; neighbours *= 2) {
      double excess = outcome_with(neighbours, 0).logdet - exact;
      assert_true(excess > 0 && excess < last);
      last = excess;
    }
    assert_true(last < 0.005 * N);
  }
}

static void has_the_derivatives_of_its_own_approximation(void **state) {
  (void)state;
  for (layout kind = STATIONS; kind <= SCATTERED; kind++) {
    describe(kind);
    WH_OWNED(wh_engine) *engine = engine_with(5, 0);
    outcome at = run(engine, START);
    for (int p = 0; p < PARAMETERS; p++) {
      double moved[PARAMETERS], step = 1e-6;
      for (int k = 0; k < PARAMETERS; k++) moved[k] = START[k] + (k == p ? step : 0);
      outcome above = run(engine, moved);
      moved[p] -= 2 * step;
      outcome below = run(engine, moved);
      double slope = (above.value - below.value) / (2 * step);
      assert_close(at.gradient[p], slope, 1e-6 * (1 + fabs(slope)));
      if (p == PARAMETERS - 1) continue;
      /* V^-1 y changes by -V^-1 times the sensitivity. */
      WH_OWNED(wh_dense) *solved = NULL;
      run(engine, START);
      wh_dense column = {N, 1, at.sensitivities + (size_t)p * N};
      assert_ok(wh_vecchia_engine_precision(engine, &column, &solved, &error));
      for (int i = 0; i < N; i++)
        assert_close(-solved->value[i] * wh_node_at(model.noise, model.noise->value, i),
                     (above.residual[i] - below.residual[i]) / (2 * step), 1e-6);
    }
  }
}

static void leaves_one_out_like_the_exact_engine(void **state) {
  (void)state;
  describe(SCATTERED);
  WH_OWNED(wh_engine) *engine = engine_with(N, 0);
  WH_OWNED(wh_engine) *exact = engine_with(EXACT, 0);
  WH_OWNED(wh_dense) *got = NULL;
  WH_OWNED(wh_dense) *wanted = NULL;
  run(engine, START);
  run(exact, START);
  assert_ok(wh_vecchia_engine_precision(engine, &(wh_dense){N, 1, y}, &got, &error));
  assert_ok(wh_kernel_engine_precision(exact, &(wh_dense){N, 1, y}, &wanted, &error));
  assert_all_close(wh_dense_size(wanted), got->value, wanted->value);
}

static void variances_of(wh_engine *engine, double *variances) {
  int start[N + TARGETS + 1] = {0}, rows[] = {0, 1, 2, 3};
  for (int k = 1; k <= TARGETS; k++) start[N + k] = k;
  wh_sparse picks = {TARGETS, N + TARGETS, start, rows, (double[]){1, 1, 1, 1}};
  run(engine, START);
  assert_ok(engine->verbs->variances(engine, &picks, variances, &error));
}

static void draws_with_the_kriging_variance(void **state) {
  (void)state;
  enum { DRAWS = 20000 };
  describe(STATIONS);
  WH_OWNED(wh_engine) *engine = engine_with(N, TARGETS);
  WH_OWNED(wh_engine) *exact = engine_with(EXACT, TARGETS);
  WH_OWNED(wh_dense) *draws = NULL;
  double got[TARGETS], wanted[TARGETS], squares[TARGETS] = {0};
  variances_of(engine, got);
  variances_of(exact, wanted);
  assert_all_close(TARGETS, got, wanted);
  assert_ok(wh_dense_new(N + TARGETS, DRAWS, &draws, &error));
  assert_ok(engine->verbs->draw(engine, (wh_random){5, 0}, draws, &error));
  for (int k = 0; k < DRAWS; k++) {
    const double *draw = wh_dense_column(draws, k) + N;
    assert_close(draw[0], draw[1], 1e-9); /* the same site */
    for (int i = 0; i < TARGETS; i++) squares[i] += draw[i] * draw[i] / DRAWS;
  }
  for (int i = 0; i < TARGETS; i++) assert_close(squares[i] / wanted[i], 1, 4 * sqrt(2.0 / DRAWS));
}

static void gives_the_same_digits_on_any_threads(void **state) {
  (void)state;
  describe(SCATTERED);
  wh_set_threads(1);
  outcome one = outcome_with(9, 0);
  wh_set_threads(3);
  outcome three = outcome_with(9, 0);
  assert_memory_equal(&one, &three, sizeof one);
}

static void refuses_a_repeated_site_without_noise(void **state) {
  (void)state;
  describe(STATIONS);
  sites[7] = sites[8];
  WH_OWNED(wh_engine) *engine = engine_with(5, 0);
  double logdet = 0;
  wh_graph_set_parameters(graph, (double[]){1, 1, 1, 1, 0.5, 0, 0});
  assert_int_equal(engine->verbs->prepare(engine, &logdet, &error), WH_NOT_POSITIVE_DEFINITE);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(is_exact_with_every_neighbour),
                                     cmocka_unit_test(improves_with_more_neighbours),
                                     cmocka_unit_test(has_the_derivatives_of_its_own_approximation),
                                     cmocka_unit_test(leaves_one_out_like_the_exact_engine),
                                     cmocka_unit_test(draws_with_the_kriging_variance),
                                     cmocka_unit_test(gives_the_same_digits_on_any_threads),
                                     cmocka_unit_test(refuses_a_repeated_site_without_noise)};
  wh_set_threads(1);
  int failed = cmocka_run_group_tests(tests, NULL, NULL);
  wh_graph_free(graph);
  return failed;
}
