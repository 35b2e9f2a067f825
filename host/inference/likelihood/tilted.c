/* Every row gets a short rule, and a long one if its density is far from its site's parabola. */
#include "inference/likelihood/tilted.h"

#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"

enum { MOST_POINTS = 33, PARALLEL_COUNT = 8000 };

/* The short rule serves while the log density stays this near to the site at all its points. */
static const double near = 1;
/* The long rule is a trapezoid rule in u, with z = 2 sinh(u / 2). It reaches 11 sds. */
static const double step = 0.3;
/* In the log, so that no sum overflows. */
static const double largest = 300;

/* The first point is zero. */
typedef struct {
  int count;
  double z[MOST_POINTS], weight[MOST_POINTS];
} rule;

/* Gauss and Hermite's seven points. */
static rule short_rule(void) {
  static const double z[] = {0, 1.154405394739968, 2.366759410734541, 3.750439717725742};
  static const double weight[] = {16.0 / 35, 0.2401231786050127, 0.03075712396758650,
                                  0.0005482688559722178};
  rule r = {.count = 7};
  for (int k = 0; k < r.count; k++)
    r.z[k] = (k % 2 ? -1 : 1) * z[(k + 1) / 2], r.weight[k] = weight[(k + 1) / 2];
  return r;
}

static rule long_rule(void) {
  rule r = {.count = MOST_POINTS};
  for (int k = 0; k < r.count; k++) {
    int place = (k + 1) / 2;
    double u = (k % 2 ? -1 : 1) * step * place;
    r.z[k] = 2 * sinh(u / 2);
    r.weight[k] = step * cosh(u / 2) * exp(-r.z[k] * r.z[k] / 2) / sqrt(2 * M_PI);
  }
  return r;
}

typedef struct {
  double central;                 /* the log density at the mean */
  double power[4];                /* the sums of z^0 to z^3 */
  double slope, bend;             /* and of the ratio's derivatives over the ratio */
  double plain_slope, plain_bend; /* those of the log density, under the Gaussian alone */
  double farthest;                /* from the site */
  bool concave;
} sums;

typedef struct {
  wh_response response;
  wh_marginals q;
  bool with_tilt;
  int parameters; /* whose scores are wanted */
  double *sd, *eta, *scores;
  wh_terms *terms, *changes;
  sums *sums;
} integral;

static void add_point(const integral *t, int i, double z, double plain_weight) {
  sums *own = &t->sums[i];
  size_t count = (size_t)t->response.count;
  if (z == 0) *own = (sums){t->terms[i].value, .concave = true};
  for (int j = 0; z == 0 && j < t->parameters; j++) t->scores[j * count + i] = 0;
  /* A cavity that is not proper counts as flat. */
  double offset = z * t->sd[i], precision = fmin(-t->q.sites[i].second, 1 / (t->sd[i] * t->sd[i]));
  double excess =
      t->terms[i].value - own->central - offset * (t->q.sites[i].first - precision * offset / 2);
  double slope = t->terms[i].first - t->q.sites[i].first + precision * offset;
  if (isnan(excess)) excess = -INFINITY;
  own->farthest = fmax(own->farthest, fabs(excess));
  own->plain_slope += plain_weight * slope;
  own->plain_bend += plain_weight * t->terms[i].second;
  double weight = plain_weight * exp(fmin(excess, largest)), term = weight;
  if (weight == 0) return;
  for (int power = 0; power < 4; power++) own->power[power] += term, term *= z;
  own->slope += weight * slope;
  own->bend += weight * (t->terms[i].second + precision + slope * slope);
  own->concave = own->concave && t->terms[i].second <= 0;
  for (int j = 0; j < t->parameters; j++)
    t->scores[j * count + i] += weight * t->changes[j * count + i].value;
}

static wh_status integrate(const integral *t, rule r, wh_error *error) {
  const wh_response *response = &t->response;
  int count = wh_wanted_count(response);
  for (int k = 0; k < r.count && count > 0; k++) {
    WH_TRY(wh_check_cancelled(error));
    for (int n = 0; n < count; n++) {
      int i = wh_wanted_row(response, n);
      t->eta[i] = t->q.mean[i] + r.z[k] * t->sd[i];
    }
    WH_TRY(wh_response_terms(response, t->eta, t->with_tilt, t->terms, error));
    if (t->parameters > 0)
      WH_TRY(wh_response_changes(response, t->eta, wh_response_parameters(response), false,
                                 t->changes, error));
#pragma omp parallel for num_threads(wh_threads()) if (count > PARALLEL_COUNT)
    for (int n = 0; n < count; n++) add_point(t, wh_wanted_row(response, n), r.z[k], r.weight[k]);
  }
  return WH_OK;
}

/* Derivatives keep their digits however small the sd. Moments stay right where the density has a
 * wall that falls between two points. */
static wh_tilted summary(const sums *own, double sd, bool has_units) {
  double mass = own->power[0], mean = own->power[1] / mass, square = own->power[2] / mass;
  wh_tilted t = {own->central + log(mass), own->slope / mass, own->bend / mass,
                 own->power[3] / mass - mean * (3 * square - 2 * mean * mean),
                 .concave = own->concave};
  t.bend -= t.slope * t.slope;
  if (own->farthest > near) t.slope = mean / sd, t.bend = (square - mean * mean - 1) / (sd * sd);
  double shift = (t.slope - own->plain_slope) / own->plain_bend;
  if (t.concave && !has_units && isfinite(shift)) t.shift = fmax(fmin(shift, 1), -1);
  return t;
}

/* What does not depend on eta is the whole change less the part that does. */
static wh_status add_up_scores(integral *t, double *scores, wh_error *error) {
  wh_response *r = &t->response;
  size_t count = (size_t)r->count;
  r->wanted = NULL;
  memset(scores, 0, (size_t)r->parameters->size * sizeof(double));
  for (int whole = 0; whole < 2; whole++) {
    WH_TRY(wh_response_changes(r, t->q.mean, wh_response_parameters(r), whole, t->changes, error));
    for (int j = 0; j < t->parameters; j++)
      for (size_t i = 0; i < count; i++)
        scores[wh_parameter_place(r->parameter_rows, j, (int)i)] +=
            whole
                ? t->changes[j * count + i].value
                : t->scores[j * count + i] / t->sums[i].power[0] - t->changes[j * count + i].value;
  }
  return WH_OK;
}

/* One point of a rule over two predictors, for runs of the first, the second and their sum. */
static void place_pairs(const integral *t, double z, double other_z) {
  int n = t->response.count / 3;
  for (int i = 0; i < n; i++) {
    double sd = t->sd[i], variance = t->q.variance[n + i];
    double along = sd > 0 ? (t->q.variance[2 * n + i] - sd * sd - variance) / (2 * sd) : 0;
    t->eta[i] = t->q.mean[i] + z * sd;
    t->eta[n + i] =
        t->q.mean[n + i] + z * along + other_z * sqrt(fmax(variance - along * along, 0));
  }
}

/* A row of two predictors gets the site of variational inference: its terms, averaged over the
 * Gaussian. The likelihood is stationary in such sites too. */
static wh_status average_pairs(const integral *t, wh_tilted *tilted, wh_error *error) {
  const wh_response *response = &t->response;
  size_t count = (size_t)response->count;
  rule r = short_rule();
  WH_SCOPED wh_terms *means = NULL;
  WH_NEW(means, count);
  for (int k = 0; k < r.count * r.count; k++) {
    double weight = r.weight[k / r.count] * r.weight[k % r.count];
    place_pairs(t, r.z[k / r.count], r.z[k % r.count]);
    WH_TRY(wh_response_terms(response, t->eta, false, t->terms, error));
    for (size_t i = 0; i < count; i++) means[i] = wh_terms_add(means[i], weight, t->terms[i]);
    if (t->parameters == 0) continue;
    WH_TRY(wh_response_changes(response, t->eta, wh_response_parameters(response), false,
                               t->changes, error));
    for (size_t e = 0; e < (size_t)t->parameters * count; e++)
      t->scores[e] += weight * t->changes[e].value;
  }
  for (size_t i = 0; i < count; i++) {
    wh_terms site = t->q.sites[i];
    t->sums[i].power[0] = 1;
    if (tilted)
      tilted[i] = (wh_tilted){means[i].value - site.second * t->q.variance[i] / 2,
                              means[i].first - site.first,
                              means[i].second - site.second,
                              0,
                              0,
                              false};
  }
  return WH_OK;
}

wh_status wh_tilt(const wh_response *response, wh_marginals marginals, bool with_tilt,
                  wh_tilted *tilted, double *scores, wh_error *error) {
  size_t count = (size_t)response->count, size = scores ? (size_t)response->parameter_count : 0;
  WH_SCOPED double *room = NULL;
  WH_SCOPED wh_terms *terms = NULL;
  WH_SCOPED sums *all = NULL;
  WH_SCOPED int *hard = NULL;
  WH_NEW(room, (2 + size) * count);
  WH_NEW(terms, (1 + size) * count);
  WH_NEW(all, count);
  WH_NEW(hard, count);
  integral t = {*response,    marginals,        with_tilt, (int)size,     room,
                room + count, room + 2 * count, terms,     terms + count, all};
  for (size_t i = 0; i < count; i++) t.sd[i] = sqrt(fmax(marginals.variance[i], 0));
  if (response->verbs->contract) {
    WH_TRY(average_pairs(&t, tilted, error));
    return scores ? add_up_scores(&t, scores, error) : WH_OK;
  }
  WH_TRY(integrate(&t, short_rule(), error));
  t.response.wanted = hard, t.response.wanted_count = 0;
  for (int i = 0; i < response->count; i++)
    if (all[i].farthest > near) hard[t.response.wanted_count++] = i;
  WH_TRY(integrate(&t, long_rule(), error));
  for (size_t i = 0; tilted && i < count; i++)
    tilted[i] = summary(&all[i], t.sd[i], response->has_units);
  return scores ? add_up_scores(&t, scores, error) : WH_OK;
}
