/* All the sites move at once, by a share of their updates that the last two sweeps suggest. */
#include "inference/likelihood/propagation.h"

#include <float.h>
#include <string.h>

enum { MOST_SWEEPS = 100, MOST_WARM_SWEEPS = 20, MOST_IDLE_SWEEPS = 3, HALVINGS = 10 };

/* Of a sweep's squared length in sds, which is about the error of the log-likelihood. */
static const double tolerance = 1e-4;
/* Of the same for each observation, so that large data need no more sweeps than small. */
static const double tolerance_each = 1e-8;
/* Past this, sites that have not settled give no likelihood. */
static const double loose_tolerance = 0.1;
/* The tolerance where the digits must repeat. Sweeps that gain nothing end the search for it. */
static const double fine_tolerance = 1e-15;
/* Quadrature misjudges a tilted law that is further off than this, in sds, or this many times
 * narrower or wider. */
static const double farthest = 2;
static const double least_share = 0.05;

static wh_marginals marginals_from(const wh_laplace *l, const double *variances, int first) {
  return (wh_marginals){l->eta + first, variances + first, l->terms + first};
}

wh_status wh_tilt_all(const wh_laplace *l, const double *variances, wh_tilted *tilted,
                      wh_error *error) {
  int first = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += r++->count)
    WH_TRY(wh_tilt(r, marginals_from(l, variances, first), l->integrated, tilted + first, NULL,
                   error));
  return WH_OK;
}

wh_status wh_seed_tilted_scores(const wh_laplace *l, const double *variances, wh_error *error) {
  int first = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += r++->count) {
    if (!r->parameters || !r->parameters->varies) continue;
    WH_SCOPED double *scores = NULL;
    WH_NEW(scores, r->parameters->size);
    WH_TRY(wh_tilt(r, marginals_from(l, variances, first), l->integrated, NULL, scores, error));
    WH_TRY(wh_node_seed(r->parameters, error));
    for (int j = 0; j < r->parameters->size; j++) r->parameters->change[j] -= scores[j];
  }
  return WH_OK;
}

/* Of one site, at the mean of its eta. */
typedef struct {
  double slope, precision;
} update;

typedef struct {
  wh_laplace *l;
  double *variances;
  wh_tilted *tilted;
  update *updates;
  double log_integral, log_mass;
  /* Squared lengths in sds: of the updates, of their change, and the product of the two. */
  double size, change, overlap;
  bool limited; /* some update was cut short */
} sweep;

static update update_of(wh_tilted t, double variance, double precision, bool *limited) {
  double shift = fabs(t.slope) * sqrt(fmax(variance, 0)), ratio = 1 + variance * t.bend;
  double allowed = fmin(fmax(ratio, pow(farthest, -2)), pow(farthest, 2));
  if (shift > farthest) t.slope *= farthest / shift, *limited = true;
  if (allowed != ratio) t.bend = (allowed - 1) / variance, *limited = true;
  update u = {t.slope / allowed, -t.bend / allowed};
  /* Rounding must not make a site curve upwards, which some engines pay for. */
  if (t.concave) u.precision = fmax(u.precision, -precision);
  return u;
}

/* Weak sites that all change alike add up, so each is measured against its own precision. */
static void measure_updates(sweep *s, int first, int count) {
  const wh_terms *sites = s->l->terms;
  double least = DBL_MIN;
  for (int i = first; i < first + count; i++) least += 1e-3 * fabs(sites[i].second) / count;
  for (int i = first; i < first + count; i++) {
    double v = s->variances[i], precision = -sites[i].second;
    update u = update_of(s->tilted[i], v, precision, &s->limited), last = s->updates[i];
    update d = {u.slope - last.slope, u.precision - last.precision};
    double unit = 1 / (fabs(precision) + fabs(u.precision) + least);
    s->size += unit * (u.slope * u.slope + v / 2 * u.precision * u.precision);
    s->change += unit * (d.slope * d.slope + v / 2 * d.precision * d.precision);
    s->overlap += unit * (d.slope * last.slope + v / 2 * d.precision * last.precision);
    s->log_mass += s->tilted[i].log_mass, s->updates[i] = u;
    s->l->shifts[i] = s->tilted[i].shift;
  }
}

static wh_status find_updates(sweep *s, wh_error *error) {
  const wh_laplace *l = s->l;
  WH_TRY(wh_laplace_variances(l, s->variances, error));
  WH_TRY(wh_tilt_all(l, s->variances, s->tilted, error));
  s->log_mass = s->size = s->change = s->overlap = 0, s->limited = false;
  for (int r = 0, first = 0; r < l->response_count; first += l->responses[r++].count)
    measure_updates(s, first, l->responses[r].count);
  if (isfinite(s->size + s->log_mass)) return WH_OK;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the density of the data is not finite");
}

/* Sites that curve upwards may leave no Gaussian, and the share is then halved. */
static wh_status advance(sweep *s, double *share, wh_error *error) {
  wh_laplace *l = s->l;
  double taken = 0;
  for (int halving = 0;; halving++) {
    for (int i = 0; i < l->engine->observations; i++) {
      l->terms[i].first += (*share - taken) * s->updates[i].slope;
      l->terms[i].second -= (*share - taken) * s->updates[i].precision;
    }
    taken = *share;
    wh_status status = wh_laplace_condition(l, &s->log_integral, error);
    if (status != WH_NOT_POSITIVE_DEFINITE || halving == HALVINGS) return status;
    *share /= 2;
  }
}

typedef enum { FROM_AFAR, ROUGHLY, FINELY } manner;

static wh_status iterate(sweep *s, manner how, wh_error *error) {
  wh_laplace *l = s->l;
  double share = 1, least = INFINITY, enough = tolerance + tolerance_each * l->engine->observations;
  WH_TRY(wh_laplace_condition(l, &s->log_integral, error));
  for (int count = 1, idle = 0;; count++) {
    WH_TRY(find_updates(s, error));
    idle = s->size < least ? 0 : idle + 1, least = fmin(least, s->size);
    l->settled = s->size < enough;
    if (l->settled && (how != FINELY || s->size < fine_tolerance || idle == MOST_IDLE_SWEEPS))
      return WH_OK;
    if (count == MOST_SWEEPS || (how == FROM_AFAR && (s->limited || count == MOST_WARM_SWEEPS)))
      return WH_OK;
    /* Barzilai and Borwein's step. */
    if (count > 1 && s->overlap < 0) share = -share * s->overlap / s->change;
    share = fmin(fmax(share, least_share), 1);
    WH_TRY(advance(s, &share, error));
  }
}

static wh_status propagate(wh_laplace *l, manner how, double *loglik, wh_error *error) {
  WH_SCOPED double *variances = NULL;
  WH_SCOPED wh_tilted *tilted = NULL;
  WH_SCOPED update *updates = NULL;
  WH_NEW(variances, l->engine->observations);
  WH_NEW(tilted, l->engine->observations);
  WH_NEW(updates, l->engine->observations);
  sweep s = {l, variances, tilted, .updates = updates};
  wh_status status = iterate(&s, how, error);
  if (status == WH_OK && how != FROM_AFAR && !l->settled && s.size > loose_tolerance)
    status = WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "expectation propagation does not settle");
  if (status != WH_OK) wh_laplace_forget(l), l->propagated = false;
  *loglik = l->constant + s.log_integral + s.log_mass;
  return status;
}

wh_status wh_propagate(wh_laplace *l, bool warm, double *loglik, wh_error *error) {
  return propagate(l, warm ? FROM_AFAR : ROUGHLY, loglik, error);
}

/* A posterior with several modes may have no fixed point. The present sites then stay. */
static wh_status improve(wh_laplace *l, manner how, wh_error *error) {
  size_t m = (size_t)l->engine->observations;
  WH_SCOPED double *eta = NULL;
  WH_SCOPED wh_terms *sites = NULL;
  WH_NEW(eta, m);
  WH_NEW(sites, m);
  memcpy(eta, l->eta, m * sizeof(double));
  memcpy(sites, l->terms, m * sizeof(wh_terms));
  wh_status status = propagate(l, how, &(double){0}, error);
  if (status != WH_NOT_POSITIVE_DEFINITE) return status;
  memcpy(l->eta, eta, m * sizeof(double));
  memcpy(l->terms, sites, m * sizeof(wh_terms));
  memset(l->shifts, 0, m * sizeof(double));
  l->settled = false;
  return wh_laplace_condition(l, &(double){0}, error);
}

wh_status wh_second_opinion(wh_laplace *l, double *change, wh_error *error) {
  int count = wh_laplace_objective(l).count;
  WH_SCOPED double *other = NULL;
  WH_NEW(other, count);
  WH_TRY(wh_laplace_gradient(l, change, error));
  WH_TRY(improve(l, ROUGHLY, error));
  if (!l->settled)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "expectation propagation does not settle");
  WH_TRY(wh_laplace_gradient(l, other, error));
  for (int k = 0; k < count; k++) change[k] -= other[k];
  return WH_OK;
}

wh_status wh_approximate_posterior(wh_laplace *l, bool rough, wh_error *error) {
  if (l->integrated && l->propagated && (rough || !l->settled)) return WH_OK;
  bool ran_away = false;
  for (int r = 0; !l->integrated && r < l->response_count; r++)
    ran_away = ran_away || l->responses[r].tilt;
  l->integrated = true;
  if (ran_away) {
    wh_laplace_forget(l);
    WH_TRY(wh_laplace_mode(l, true, &(double){0}, error));
  }
  return improve(l, rough ? ROUGHLY : FINELY, error);
}

wh_status wh_adopt_sites(wh_laplace *l, const double *mean, const double *slope,
                         const double *curvature, double *log_integral, wh_error *error) {
  WH_TRY(wh_laplace_prepare(l, error));
  for (int i = 0; i < l->engine->observations; i++)
    l->eta[i] = mean[i], l->terms[i] = (wh_terms){0, slope[i], -curvature[i], 0};
  l->integrated = true;
  return wh_laplace_condition(l, log_integral, error);
}
