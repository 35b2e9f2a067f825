#include "inference/family/poisson_link.h"

/* For each row: h and its derivatives, t, and columns of the amounts' terms there. */
typedef struct {
  wh_terms *h, *inner;
  double *t;
} rows;

static void free_rows(rows *own) {
  wh_free(own->h);
  wh_free(own->t);
}

static wh_status find_rows(const wh_response *amounts, const double *eta, int columns, rows *own,
                           wh_error *error) {
  size_t n = (size_t)amounts->count;
  WH_NEW(own->h, (size_t)(1 + columns) * n);
  WH_NEW(own->t, n);
  own->inner = own->h + n;
  for (size_t i = 0; i < n; i++) {
    wh_jet u = {{eta[i], 1, 0, 0}, {0, 0, 0, 0}};
    own->h[i] = wh_jet_add(u, -1, wh_log_chance(WH_CLOGLOG, u, false)).own;
    own->t[i] = eta[n + i] + own->h[i].value;
  }
  return WH_OK;
}

static void spread_over_runs(size_t n, const wh_terms *h, const wh_terms *g, wh_terms *result) {
  for (size_t i = 0; i < n; i++) {
    double cross = g[i].second * h[i].first;
    result[i] = (wh_terms){0, g[i].first * h[i].first,
                           cross * (h[i].first - 1) + g[i].first * h[i].second, 0};
    result[n + i] = (wh_terms){g[i].value, g[i].first, g[i].second - cross, 0};
    result[2 * n + i] = (wh_terms){0, 0, cross, 0};
  }
}

static wh_status terms(const wh_response *response, const double *eta, const double *parameters,
                       wh_terms *result, wh_error *error) {
  (void)parameters;
  const wh_response *amounts = response->context;
  __attribute__((cleanup(free_rows))) rows own = {0};
  WH_TRY(find_rows(amounts, eta, 1, &own, error));
  WH_TRY(wh_response_terms(amounts, own.t, false, own.inner, error));
  spread_over_runs((size_t)amounts->count, own.h, own.inner, result);
  return WH_OK;
}

static wh_status constant(const wh_response *response, const double *parameters, double *result,
                          wh_error *error) {
  const wh_response *amounts = response->context;
  return amounts->verbs->constant(amounts, parameters, result, error);
}

static wh_status changes(const wh_response *response, const double *eta, const double *parameters,
                         bool whole, wh_terms *result, wh_error *error) {
  const wh_response *amounts = response->context;
  size_t n = (size_t)amounts->count;
  __attribute__((cleanup(free_rows))) rows own = {0};
  WH_TRY(find_rows(amounts, eta, amounts->parameter_count, &own, error));
  WH_TRY(wh_response_changes(amounts, own.t, parameters, whole, own.inner, error));
  for (size_t j = 0; j < (size_t)amounts->parameter_count; j++)
    spread_over_runs(n, own.h, own.inner + j * n, result + 3 * j * n);
  return WH_OK;
}

/* The sum is g'' Var(h' u + v) + g' h'' Var(u). */
static wh_status contract(const wh_response *response, const double *eta, const double *variances,
                          double *slopes, wh_error *error) {
  const wh_response *amounts = response->context;
  size_t n = (size_t)amounts->count;
  __attribute__((cleanup(free_rows))) rows own = {0};
  WH_TRY(find_rows(amounts, eta, 1, &own, error));
  WH_TRY(wh_response_terms(amounts, own.t, false, own.inner, error));
  for (size_t i = 0; i < n; i++) {
    wh_terms g = own.inner[i], h = own.h[i];
    double uu = variances[i], vv = variances[n + i], uv = (variances[2 * n + i] - uu - vv) / 2;
    double in_t = g.third * (h.first * (h.first * uu + 2 * uv) + vv) + g.second * h.second * uu;
    slopes[i] =
        h.first * in_t + 2 * g.second * h.second * (h.first * uu + uv) + g.first * h.third * uu;
    slopes[n + i] = in_t, slopes[2 * n + i] = 0;
  }
  return WH_OK;
}

wh_response wh_poisson_link(const wh_response *amounts) {
  static const wh_response_verbs verbs = {terms, constant, changes, contract};
  return (wh_response){&verbs,
                       amounts,
                       3 * amounts->count,
                       .parameters = amounts->parameters,
                       .parameter_count = amounts->parameter_count,
                       .parameter_rows = amounts->parameter_rows};
}
