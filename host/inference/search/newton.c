#include "inference/search/newton.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/memory.h"
#include "base/progress.h"

enum { HALVINGS = 12, MEMORY = 40 };

/* The information of this many parameters costs about a value and its gradient. */
enum { PARAMETERS_PER_GRADIENT = 10 };

/* Gradients further away than this share of the reach say little about the curvature here. */
static const double nearby = 0.3;

typedef struct {
  const wh_objective *objective;
  const wh_search *search;
  wh_search_result *result;
  int n, visited;
  int stale;    /* the iterations since the information was computed */
  bool trusted; /* the last step went well enough for secants alone to carry on */
  double value;
  double *places, *gradients; /* of the last MEMORY iterations, in a ring */
  bool *spent; /* the parameters that have run out to where nothing depends on them */
  double *curvature, *system, *step, *trial, *work, *reach;
} state;

double wh_finite_reach(double reach, double value, double slope, double information) {
  if (isfinite(reach)) return reach;
  /* Three standard errors past twice the parameter's own Newton step. */
  double telling = (3 * sqrt(information) + 2 * fabs(slope)) / information;
  reach = fmax(2 * fabs(value), isfinite(telling) ? telling : 0);
  return reach > 0 ? reach : 1;
}

static double *remembered(const state *s, double *ring, int iteration) {
  return ring + (size_t)(iteration % MEMORY) * (size_t)s->n;
}

static double *here(const state *s) {
  return remembered(s, s->places, s->visited - 1);
}

static double *slope(const state *s) {
  return remembered(s, s->gradients, s->visited - 1);
}

static bool is_nearby(const state *s, int iteration) {
  const double *there = remembered(s, s->places, iteration);
  for (int k = 0; k < s->n; k++)
    if (fabs(there[k] - here(s)[k]) > nearby * s->reach[k]) return false;
  return true;
}

/* The BFGS update, for the step that left `iteration`. */
static void match_secant(state *s, int iteration) {
  int n = s->n;
  double *move = s->step, *turn = s->trial, *expected = s->work;
  for (int k = 0; k < n; k++) {
    move[k] = remembered(s, s->places, iteration + 1)[k] - remembered(s, s->places, iteration)[k];
    turn[k] =
        remembered(s, s->gradients, iteration + 1)[k] - remembered(s, s->gradients, iteration)[k];
  }
  cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, s->curvature, n, move, 1, 0, expected, 1);
  double assumed = cblas_ddot(n, move, 1, expected, 1), seen = cblas_ddot(n, move, 1, turn, 1);
  if (!(assumed > 0)) return;
  /* Powell's damping keeps the curvature positive where the objective bends the wrong way. */
  if (seen < 0.2 * assumed) {
    double share = 0.8 * assumed / (assumed - seen);
    for (int k = 0; k < n; k++) turn[k] = share * turn[k] + (1 - share) * expected[k];
    seen = 0.2 * assumed;
  }
  cblas_dger(CblasColMajor, n, n, -1 / assumed, expected, 1, expected, 1, s->curvature, n);
  cblas_dger(CblasColMajor, n, n, 1 / seen, turn, 1, turn, 1, s->curvature, n);
}

static void correct_curvature(state *s) {
  int first = s->visited - 1, depth = 2 * s->n < MEMORY - 1 ? 2 * s->n : MEMORY - 1;
  while (first > 0 && s->visited - first <= depth && is_nearby(s, first - 1)) first--;
  for (int iteration = first; iteration < s->visited - 1; iteration++) match_secant(s, iteration);
}

/* A variance that collapses gains less at each step, while rounding errors grow. It is held once
 * its gain is of no account, and freed if that changes. */
static void find_spent(state *s, const double *information) {
  if (s->visited < 2) return;
  double negligible = 5 * s->search->tolerance + 3e-7 * fabs(s->value);
  const double *earlier = remembered(s, s->gradients, s->visited - 2);
  for (int k = 0; k < s->n; k++) {
    double reach = s->reach[k], gain = fabs(slope(s)[k]) * reach;
    bool flat = information[k + s->n * k] * reach * reach < 1e-2 * gain;
    if (gain > 10 * negligible) s->spent[k] = false;
    if (flat && gain < negligible && fabs(slope(s)[k]) < fabs(earlier[k])) s->spent[k] = true;
  }
}

static bool is_held(const state *s, int k) {
  return s->spent[k] || (here(s)[k] <= s->search->lower[k] && slope(s)[k] >= 0) ||
         (here(s)[k] >= s->search->upper[k] && slope(s)[k] <= 0);
}

/* Solves (H + damping D) step = -gradient, and tells whether the step is within reach. */
static bool damped_step(state *s, double damping) {
  int n = s->n;
  const double *reach = s->reach;
  for (int j = 0; j < n; j++) {
    for (int i = 0; i < n; i++)
      s->system[i + n * j] = is_held(s, i) || is_held(s, j) ? 0 : s->curvature[i + n * j];
    double own = fabs(s->curvature[j + n * j]);
    s->system[j + n * j] += 1e-10 * own + damping / (reach[j] * reach[j]);
    if (is_held(s, j) || s->system[j + n * j] == 0) s->system[j + n * j] = 1;
    s->step[j] = is_held(s, j) ? 0 : -slope(s)[j];
  }
  if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', n, 1, s->system, n, s->step, n) != 0) return false;
  for (int k = 0; k < n; k++)
    if (!(fabs(s->step[k]) <= reach[k])) return false;
  return true;
}

/* Levenberg and Marquardt's step with the least damping that keeps it within reach. Gives the
 * decrease that the step promises, or NaN if there is no step. */
static double choose_step(state *s) {
  bool found = damped_step(s, 0);
  for (int power = -100; !found && power < 200; power++) found = damped_step(s, pow(1.4, power));
  if (!found) return NAN;
  cblas_dgemv(CblasColMajor, CblasNoTrans, s->n, s->n, 1, s->curvature, s->n, s->step, 1, 0,
              s->work, 1);
  return -cblas_ddot(s->n, s->step, 1, slope(s), 1) -
         0.5 * cblas_ddot(s->n, s->step, 1, s->work, 1);
}

/* A parameter that comes very near its bound goes onto it. Otherwise it would never be held, and
 * would shorten every later step. */
static double within_bounds(const state *s, int k, double value) {
  double lower = s->search->lower[k], upper = s->search->upper[k], near = 1e-6 * s->reach[k];
  if (s->step[k] < 0 && value < lower + near) return lower;
  if (s->step[k] > 0 && value > upper - near) return upper;
  return fmin(fmax(value, lower), upper);
}

/* The value a share of the step away, which is infinite where the objective has none. */
static wh_status try_step(state *s, double share, double *value, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  for (int k = 0; k < s->n; k++) s->trial[k] = within_bounds(s, k, here(s)[k] + share * s->step[k]);
  s->result->evaluations++;
  wh_status status = s->objective->value(s->objective->context, s->trial, value, error);
  if (status == WH_NOT_POSITIVE_DEFINITE) *value = INFINITY;
  return status == WH_NOT_POSITIVE_DEFINITE ? WH_OK : status;
}

/* Shortens the step, at most `tries` times, until it descends. If it never does, the
 * objective is evaluated again where it was. */
static wh_status descend(state *s, int tries, double *parameters, bool *moved, wh_error *error) {
  double rate = cblas_ddot(s->n, s->step, 1, slope(s), 1), share = 1, value = 0;
  *moved = false;
  for (int attempt = 0; attempt < tries && !*moved; attempt++) {
    WH_TRY(try_step(s, share, &value, error));
    *moved = value <= s->value + 1e-4 * share * rate;
    double parabola = -0.5 * rate * share * share / (value - s->value - rate * share);
    share = fmin(fmax(parabola, 0.1 * share), 0.5 * share);
  }
  if (!*moved) {
    memcpy(s->trial, here(s), (size_t)s->n * sizeof(double));
    s->result->evaluations++;
    WH_TRY(s->objective->value(s->objective->context, s->trial, &value, error));
  }
  s->value = value;
  memcpy(parameters, s->trial, (size_t)s->n * sizeof(double));
  return WH_OK;
}

static wh_status refresh_curvature(state *s, double *information, wh_error *error) {
  WH_TRY(s->objective->information(s->objective->context, information, error));
  s->stale = 0;
  memcpy(s->curvature, information, (size_t)s->n * (size_t)s->n * sizeof(double));
  for (int k = 0; k < s->n; k++)
    s->reach[k] =
        wh_finite_reach(s->search->reach[k], here(s)[k], slope(s)[k], information[k + s->n * k]);
  find_spent(s, information);
  correct_curvature(s);
  return WH_OK;
}

/* Secants alone serve while the information is dear, but the search never ends on their word. */
static wh_status plan_step(state *s, double tolerance, double *information, double *promise,
                           wh_error *error) {
  s->stale++;
  if (s->trusted && s->stale < 1 + s->n / PARAMETERS_PER_GRADIENT &&
      s->visited < s->search->iterations) {
    match_secant(s, s->visited - 2);
    *promise = choose_step(s);
    if (*promise >= tolerance) return WH_OK;
  }
  WH_TRY(refresh_curvature(s, information, error));
  *promise = choose_step(s);
  return WH_OK;
}

static wh_status iterate(state *s, double *parameters, double *information, bool *finished,
                         wh_error *error) {
  size_t bytes = (size_t)s->n * sizeof(double);
  wh_progress("fitting: step %d, log-likelihood %.3f", s->visited + 1, -s->value);
  s->visited++;
  memcpy(here(s), parameters, bytes);
  WH_TRY(s->objective->gradient(s->objective->context, slope(s), error));
  double promise = NAN, tolerance = s->search->tolerance + 1e-9 * fabs(s->value);
  WH_TRY(plan_step(s, tolerance, information, &promise, error));
  s->result->promise = isnan(promise) ? INFINITY : promise;
  s->result->converged = promise < tolerance;
  bool moved = false;
  if (!isnan(promise))
    WH_TRY(descend(s, s->result->converged ? 1 : HALVINGS, parameters, &moved, error));
  s->trusted = moved;
  if (s->stale > 0) return WH_OK;
  /* Rounding can hide a gain that no inference would notice. */
  if (!moved && promise < 100 * tolerance) s->result->converged = true;
  *finished = s->result->converged || !moved;
  return WH_OK;
}

wh_status wh_newton(const wh_objective *objective, const wh_search *search, double *parameters,
                    double *information, wh_search_result *result, wh_error *error) {
  size_t n = (size_t)objective->count;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, n * (2 * MEMORY + 2 * n + 4));
  WH_SCOPED bool *spent = NULL;
  WH_NEW(spent, n);
  state s = {.spent = spent,
             .objective = objective,
             .search = search,
             .result = result,
             .n = objective->count,
             .places = room};
  s.gradients = s.places + n * MEMORY;
  s.curvature = s.gradients + n * MEMORY;
  s.system = s.curvature + n * n;
  s.step = s.system + n * n;
  s.trial = s.step + n;
  s.work = s.trial + n;
  s.reach = s.work + n;
  *result = (wh_search_result){.converged = n == 0, .evaluations = 1};
  wh_progress("fitting: starting");
  WH_TRY(objective->value(objective->context, parameters, &s.value, error));
  bool finished = n == 0;
  while (!finished && s.visited < search->iterations)
    WH_TRY(iterate(&s, parameters, information, &finished, error));
  return WH_OK;
}
