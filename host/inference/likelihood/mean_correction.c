/* Minimises x' Q x / 2 - E l(eta) by conjugate gradients, with the mode's factor as preconditioner.
 *
 * Q x = A' slope holds at the mode, and a push p that moves eta by e adds p - W e to that slope. So
 * the search needs only vectors over the observations. */
#include "inference/likelihood/mean_correction.h"

#include <cblas.h>
#include <gsl/gsl_integration.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"

enum { FEW_POINTS = 5, MOST_POINTS = 11, MOST_STEPS = 100, HALVINGS = 30 };

/* In squared standard errors. */
static const double tolerance = 1e-4;
/* No step moves any eta further, unless its sd is larger. */
static const double longest_step = 10;
/* A Gaussian of a larger variance reaches far into a steep tail that the posterior lacks, and
 * would be pushed away from it without bound. */
static const double widest = 16;

/* Each has an entry for every observation. */
typedef struct {
  double *push;            /* the force on eta that moves it to the new mean */
  double *mean, *variance; /* of eta */
  double *slope;           /* the expected slope of the log density, which the prior balances */
} correction;

typedef struct {
  const wh_laplace *l;
  correction c;
  int m, points;
  double point[MOST_POINTS], weight[MOST_POINTS];
  double *spread, *trial;
  double *expected, *curvature; /* E l' and -E l'' */
  double *residual, *response;  /* E l' less the slope, and the move of eta under that push */
  double *push, *move;          /* the direction */
  double *latent, *weights;
  wh_terms *terms;
} search;

static wh_status find_rule(search *s, wh_error *error) {
  gsl_integration_fixed_workspace *rule =
      gsl_integration_fixed_alloc(gsl_integration_fixed_hermite, (size_t)s->points, 0, 0.5, 0, 0);
  if (!rule) return WH_FAIL(error, WH_NO_MEMORY, "there is no memory for a quadrature rule");
  for (int k = 0; k < s->points; k++) {
    s->point[k] = gsl_integration_fixed_nodes(rule)[k];
    s->weight[k] = gsl_integration_fixed_weights(rule)[k] / sqrt(2 * M_PI);
  }
  gsl_integration_fixed_free(rule);
  return WH_OK;
}

/* The expectations after a share of the move, and minus that of the whole log density. */
static wh_status expect(search *s, double share, double *misfit, wh_error *error) {
  const wh_laplace *l = s->l;
  memset(s->expected, 0, (size_t)s->m * sizeof(double));
  memset(s->curvature, 0, (size_t)s->m * sizeof(double));
  *misfit = 0;
  for (int k = 0; k < s->points; k++) {
    for (int i = 0; i < s->m; i++)
      s->trial[i] = s->c.mean[i] + share * s->move[i] + s->point[k] * s->spread[i];
    WH_TRY(wh_laplace_terms(l, s->trial, s->terms, error));
    for (int i = 0; i < s->m; i++) {
      *misfit -= s->weight[k] * s->terms[i].value;
      s->expected[i] += s->weight[k] * s->terms[i].first;
      s->curvature[i] -= s->weight[k] * s->terms[i].second;
    }
  }
  return WH_OK;
}

/* Turns the direction by Polak and Ribiere's rule. `size` is the squared length of the plain step:
 * the last one on entry, and this one on return. */
static wh_status turn(search *s, double *size, wh_error *error) {
  int m = s->m;
  for (int i = 0; i < m; i++) s->residual[i] = s->expected[i] - s->c.slope[i];
  double overlap = cblas_ddot(m, s->residual, 1, s->response, 1), last = *size;
  memset(s->latent, 0, (size_t)s->l->engine->unknowns * sizeof(double));
  WH_TRY(wh_laplace_solve(s->l, true, s->residual, s->latent, s->weights, s->response, error));
  *size = cblas_ddot(m, s->residual, 1, s->response, 1);
  double kept = fmax(0, (*size - overlap) / last);
  if (*size + kept * cblas_ddot(m, s->residual, 1, s->move, 1) < 0.1 * *size) kept = 0;
  for (int i = 0; i < m; i++) {
    s->push[i] = s->residual[i] + kept * s->push[i];
    s->move[i] = s->response[i] + kept * s->move[i];
  }
  return WH_OK;
}

/* Newton's step along the direction, halved until it descends. */
static wh_status advance(search *s, double *misfit, bool *moved, wh_error *error) {
  const double *w = s->l->model.weights->value;
  double descent = 0, rate = 0, bend = 0, curvature = 0, reach = 0, next = 0;
  for (int i = 0; i < s->m; i++) {
    double e = s->move[i];
    descent += e * s->residual[i], rate += e * s->c.slope[i];
    bend += e * (s->push[i] - w[i] * e), curvature += e * e * s->curvature[i];
    reach = fmax(reach, fabs(e) / fmax(longest_step, s->spread[i]));
  }
  double share = fmin(bend + curvature > 0 ? descent / (bend + curvature) : 1, 1 / reach);
  *moved = false;
  for (int halving = 0; halving < HALVINGS && !*moved; halving++) {
    if (halving > 0) share /= 2;
    WH_TRY(expect(s, share, &next, error));
    *moved = next + share * (rate + 0.5 * share * bend) <= *misfit - 0.1 * share * descent;
  }
  for (int i = 0; *moved && i < s->m; i++) {
    s->c.push[i] += share * s->push[i];
    s->c.mean[i] += share * s->move[i];
    s->c.slope[i] += share * (s->push[i] - w[i] * s->move[i]);
  }
  *misfit = next;
  return WH_OK;
}

/* The sd of each eta, held to `widest` in the unit over which the curvature grows e-fold. Within
 * one such unit, a short rule serves. */
static void find_spreads(search *s) {
  s->points = FEW_POINTS;
  for (int i = 0; i < s->m; i++) {
    wh_terms at = s->terms[i];
    double growth = at.second != 0 ? fabs(at.third / at.second) : 0;
    s->spread[i] = sqrt(fmin(s->c.variance[i], widest / (growth * growth)));
    if (s->spread[i] * growth > 1) s->points = MOST_POINTS;
  }
}

static wh_status descend(search *s, wh_error *error) {
  double misfit = 0, size = INFINITY;
  bool moved = true;
  WH_TRY(expect(s, 0, &misfit, error));
  for (int step = 0; step < MOST_STEPS && moved && isfinite(misfit); step++) {
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(turn(s, &size, error));
    if (!(size > tolerance)) break;
    WH_TRY(advance(s, &misfit, &moved, error));
  }
  return WH_OK;
}

static wh_status move_mean(wh_laplace *l, const search *s, wh_error *error) {
  wh_gaussian *g = l->conditional;
  memset(s->latent, 0, (size_t)l->engine->unknowns * sizeof(double));
  WH_TRY(wh_laplace_solve(l, true, s->c.push, s->latent, s->weights, s->response, error));
  cblas_daxpy(l->engine->unknowns, 1, s->latent, 1, wh_laplace_latent(l), 1);
  for (int j = 0; j < g->terms; j++) g->coefficients[j] = l->weights[j] += s->weights[j];
  wh_laplace_coefficients(l, g->coefficients);
  for (int i = 0; i < s->m; i++)
    l->eta[i] = s->c.mean[i], wh_laplace_slopes(l)[i] = l->terms[i].first = s->c.slope[i];
  return WH_OK;
}

wh_status wh_correct_mean(wh_laplace *l, wh_error *error) {
  if (!l->factored || !l->integrated)
    return WH_FAIL(error, WH_BAD_INPUT, "only the joint mean can be corrected");
  size_t m = (size_t)l->engine->observations, n = (size_t)l->engine->unknowns;
  WH_SCOPED double *room = NULL;
  WH_SCOPED wh_terms *terms = NULL;
  WH_NEW(room, 12 * m + n + (size_t)l->conditional->terms);
  WH_NEW(terms, m);
  correction c = {room + 8 * m, room + 9 * m, room + 10 * m, room + 11 * m};
  search s = {l, c, (int)m, .spread = room, .trial = room + m, .terms = terms};
  s.expected = room + 2 * m, s.curvature = room + 3 * m;
  s.residual = room + 4 * m, s.response = room + 5 * m;
  s.push = room + 6 * m, s.move = room + 7 * m;
  s.latent = room + 12 * m, s.weights = s.latent + n;
  WH_TRY(wh_laplace_variances(l, c.variance, error));
  for (size_t i = 0; i < m; i++) {
    c.mean[i] = l->eta[i], c.slope[i] = l->terms[i].first;
    c.variance[i] = fmax(c.variance[i], 0);
  }
  WH_TRY(wh_laplace_terms(l, l->eta, terms, error));
  find_spreads(&s);
  WH_TRY(find_rule(&s, error));
  WH_TRY(descend(&s, error));
  return move_mean(l, &s, error);
}
