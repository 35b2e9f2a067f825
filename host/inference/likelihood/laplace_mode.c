/* The mode, by Newton's steps. An old factor serves for as long as its steps shrink quickly, so
 * most evaluations factor M once or twice. */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "inference/likelihood/laplace.h"

enum { MOST_STEPS = 500, HALVINGS = 40, DOUBLINGS = 4 };

/* In squared standard errors. log|M| is of first order in the mode's error, so the mode is found
 * to rounding, which may set in anywhere below `close`. */
static const double exact = 1e-15, close = 1e-7;
/* For each observation, in the same units: a start this far off may need longer steps. */
static const double far = 20;
/* No step moves a log or a logit further, unless it is lengthened. */
static const double longest_step = 10;
/* Of the slope of a log density. */
static const double flat = 1e-10;

typedef struct {
  wh_laplace *l;
  bool joint;
  double value;
  double *pull, *latent, *stiffened; /* -Q x; the step; Q times the step */
  double *weights, *eta, *trial;     /* their steps; eta on trial */
} search;

static wh_dense column(int rows, double *values) {
  return (wh_dense){rows, 1, values};
}

static void add_design(const wh_laplace *l, const double *weights, double *eta) {
  const wh_dense *b = l->conditional->columns;
  if (l->conditional->terms > 0)
    cblas_dgemv(CblasColMajor, CblasNoTrans, b->rows, l->conditional->terms, 1, b->value, b->rows,
                weights, 1, 1, eta, 1);
}

/* The terms and slopes at `eta`, and minus their sum. */
static wh_status find_terms(wh_laplace *l, const double *eta, double *misfit, wh_error *error) {
  WH_TRY(wh_laplace_terms(l, eta, l->terms, error));
  *misfit = 0;
  for (int i = 0; i < l->engine->observations; i++)
    *misfit -= l->terms[i].value, wh_laplace_slopes(l)[i] = l->terms[i].first;
  return WH_OK;
}

/* Solves for the columns of B, and turns them into those of X T, as wh_gaussian holds them. */
static wh_status regress(wh_laplace *l, wh_error *error) {
  wh_gaussian *g = l->conditional;
  int p = g->terms;
  if (p == 0) return WH_OK;
  wh_dense basis = wh_dense_view(g->columns, 0, p);
  wh_solution solved = wh_solution_view(g->solution, 0, p);
  double *root = g->root->value, *r = g->triangle->value;
  WH_TRY(l->engine->verbs->solve(l->engine, &basis, &solved, error));
  WH_TRY(l->engine->verbs->products(l->engine, &solved, &solved, root, error));
  double largest = fabs(root[cblas_idamax(p, root, p + 1) * (size_t)(p + 1)]);
  for (int j = 0; j < p; j++) root[j * (p + 1)] += 1e-13 * largest + 1e-100;
  if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', p, root, p) != 0)
    return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                   "the coefficients cannot be told from the process");
  l->design_logdet = 0;
  for (int j = 0; j < p; j++) {
    l->design_logdet += 2 * log(root[j * (p + 1)] * fabs(r[j * (p + 1)]));
    for (int i = j + 1; i < p; i++) root[i + j * p] = 0;
  }
  LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'U', 'N', p, root, p);
  for (int k = 0; k < 2; k++) {
    const wh_dense *x = k ? &solved.latent : &solved.residual;
    cblas_dtrmm(CblasColMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, x->rows, p, 1,
                root, p, x->value, x->rows);
  }
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, p, p, 1, r, p, root,
              p);
  return WH_OK;
}

/* With `convex`, no observation counts for less than nothing. */
static wh_status factor(wh_laplace *l, bool convex, wh_error *error) {
  WH_SCOPED double *w = NULL;
  WH_NEW(w, l->engine->observations);
  for (int i = 0; i < l->engine->observations; i++)
    w[i] = convex ? fabs(l->terms[i].second) : -l->terms[i].second;
  l->factored = false;
  WH_TRY(l->verbs->reweigh(l->engine, w, &l->log_ratio, error));
  WH_TRY(regress(l, error));
  l->factored = true;
  return WH_OK;
}

/* The conditional holds U T and (B - A U) T, where U = M^-1 A' W B and T T' inverts the Schur
 * complement. The weights move by T z, with z = T' (B' push - U' force). */
wh_status wh_laplace_solve(const wh_laplace *l, bool joint, const double *push, double *latent,
                           double *weights, double *eta, wh_error *error) {
  const wh_gaussian *g = l->conditional;
  int m = l->engine->observations, n = l->engine->unknowns, p = joint ? g->terms : 0;
  wh_sparse projector = wh_model_projector(&l->model);
  wh_dense move = column(n, latent), pushed = column(m, (double *)push), seen = column(m, eta);
  WH_SCOPED double *z = NULL;
  WH_NEW(z, 2 * p);
  wh_sparse_apply_transposed(1, &projector, &pushed, &move);
  memset(weights, 0, (size_t)g->terms * sizeof(double));
  if (p > 0) {
    cblas_dgemv(CblasColMajor, CblasTrans, m, p, 1, g->columns->value, m, push, 1, 0, z + p, 1);
    cblas_dtrmv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, p, g->triangle->value, p,
                z + p, 1);
    cblas_dgemv(CblasColMajor, CblasTrans, p, p, 1, g->root->value, p, z + p, 1, 0, z, 1);
    cblas_dgemv(CblasColMajor, CblasTrans, n, p, -1, g->solution->latent.value, n, latent, 1, 1, z,
                1);
  }
  WH_TRY(l->verbs->solve_latent(l->engine, &move, error));
  if (p > 0) {
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, p, -1, g->solution->latent.value, n, z, 1, 1,
                latent, 1);
    cblas_dgemv(CblasColMajor, CblasNoTrans, p, p, 1, g->root->value, p, z, 1, 0, weights, 1);
    cblas_dtrmv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, p, g->triangle->value, p,
                weights, 1);
  }
  memset(eta, 0, (size_t)m * sizeof(double));
  add_design(l, weights, eta);
  wh_sparse_apply(1, &projector, &move, &seen);
  return WH_OK;
}

/* Y = alpha Q X, through the law's steps, which lose fewer digits than their product. */
static wh_status stiffen(const wh_laplace *l, double alpha, double *x, double *y, wh_error *error) {
  wh_dense from = column(l->engine->unknowns, x), to = column(from.rows, y);
  memset(y, 0, (size_t)to.rows * sizeof(double));
  return wh_law_precision(l->model.law, l->engine->graph, alpha, &from, &to, error);
}

static wh_status start(search *s, wh_error *error) {
  wh_laplace *l = s->l;
  int m = l->engine->observations, n = l->engine->unknowns;
  wh_sparse projector = wh_model_projector(&l->model);
  wh_dense latent = column(n, wh_laplace_latent(l)), eta = column(m, l->eta);
  memcpy(l->eta, l->offset, (size_t)m * sizeof(double));
  add_design(l, l->weights, l->eta);
  wh_sparse_apply(1, &projector, &latent, &eta);
  WH_TRY(stiffen(l, -1, latent.value, s->pull, error));
  WH_TRY(find_terms(l, l->eta, &s->value, error));
  s->value -= 0.5 * cblas_ddot(n, latent.value, 1, s->pull, 1);
  if (isfinite(s->value)) return WH_OK;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the density of the data is not finite");
}

/* Gives the squared length of the step, in standard errors. */
static wh_status plan(search *s, double *size, wh_error *error) {
  wh_laplace *l = s->l;
  int m = l->engine->observations, n = l->engine->unknowns;
  memcpy(s->latent, s->pull, (size_t)n * sizeof(double));
  WH_TRY(wh_laplace_solve(l, s->joint, wh_laplace_slopes(l), s->latent, s->weights, s->eta, error));
  *size = fabs(cblas_ddot(n, s->latent, 1, s->pull, 1) +
               cblas_ddot(m, s->eta, 1, wh_laplace_slopes(l), 1));
  if (isfinite(*size)) return WH_OK;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the slope of the data's density is not finite");
}

/* x' Q x / 2 along the step. */
typedef struct {
  double start, rate, bend;
} parabola;

static wh_status try_share(search *s, parabola prior, double share, double *value,
                           wh_error *error) {
  for (int i = 0; i < s->l->engine->observations; i++)
    s->trial[i] = s->l->eta[i] + share * s->eta[i];
  WH_TRY(find_terms(s->l, s->trial, value, error));
  *value += prior.start + share * (prior.rate + share * prior.bend);
  return WH_OK;
}

/* High on the side of an exponential, Newton's step moves eta by only 1. */
static wh_status lengthen(search *s, parabola prior, double *share, double *value,
                          wh_error *error) {
  for (int doubling = 0; doubling < DOUBLINGS; doubling++) {
    double further = 0;
    WH_TRY(try_share(s, prior, 2 * *share, &further, error));
    if (!(further < *value)) break;
    *value = further, *share *= 2;
  }
  return try_share(s, prior, *share, value, error);
}

/* A row that is separated, and already far out on its flat side, may double its eta. */
static double first_share(const search *s) {
  const wh_laplace *l = s->l;
  double share = 1;
  int first = 0;
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += r++->count)
    for (int i = first; !r->has_units && i < first + r->count; i++) {
      if (share * fabs(s->eta[i]) <= longest_step) continue;
      bool is_flat = fabs(l->terms[i].first) < flat && l->eta[i] * s->eta[i] > 0;
      share = fmin(share, fmax(longest_step, is_flat ? fabs(l->eta[i]) : 0) / fabs(s->eta[i]));
    }
  return share;
}

/* Halves the step until it descends. */
static wh_status advance(search *s, double size, double *share, wh_error *error) {
  wh_laplace *l = s->l;
  int m = l->engine->observations, n = l->engine->unknowns;
  double *x = wh_laplace_latent(l), value = 0;
  WH_TRY(stiffen(l, 1, s->latent, s->stiffened, error));
  parabola prior = {-0.5 * cblas_ddot(n, x, 1, s->pull, 1),
                    -cblas_ddot(n, s->latent, 1, s->pull, 1),
                    0.5 * cblas_ddot(n, s->latent, 1, s->stiffened, 1)};
  *share = first_share(s);
  for (int halving = 0;; halving++) {
    if (halving == HALVINGS)
      return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "no step towards the field's mode descends");
    WH_TRY(try_share(s, prior, *share, &value, error));
    if (value <= s->value - 0.1 * *share * size + 1e-11 * (1 + fabs(s->value))) break;
    *share /= 2;
  }
  if (*share == 1 && size > far * m && s->value - value > 0.6 * size)
    WH_TRY(lengthen(s, prior, share, &value, error));
  s->value = value;
  memcpy(l->eta, s->trial, (size_t)m * sizeof(double));
  cblas_daxpy(n, *share, s->latent, 1, x, 1);
  cblas_daxpy(n, -*share, s->stiffened, 1, s->pull, 1);
  cblas_daxpy(l->conditional->terms, *share, s->weights, 1, l->weights, 1);
  return WH_OK;
}

static wh_status descend(search *s, wh_error *error) {
  wh_laplace *l = s->l;
  bool usable = l->factored, convex = false;
  double last = INFINITY, last_fresh = INFINITY;
  for (int step = 0; step < MOST_STEPS; step++) {
    WH_TRY(wh_check_cancelled(error));
    bool fresh = !usable;
    wh_status status = fresh ? factor(l, false, error) : WH_OK;
    if (fresh) convex = status == WH_NOT_POSITIVE_DEFINITE;
    WH_TRY(fresh && convex ? factor(l, true, error) : status);
    double size = 0, share = 0;
    WH_TRY(plan(s, &size, error));
    bool slow = size > 0.1 * last;
    /* Only a fresh factor's failure to make headway shows that rounding has set in. */
    if (fresh && (size < 10 * exact || (size > 0.1 * last_fresh && size < close)))
      return convex ? WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the field has no single mode")
                    : WH_OK;
    if (fresh) last_fresh = size;
    usable = fresh || !(slow || size < exact);
    if (!usable) continue;
    WH_TRY(advance(s, size, &share, error));
    usable = share == 1, last = size;
  }
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the field's mode was not found in %d steps",
                 MOST_STEPS);
}

static wh_status find_mode(wh_laplace *l, bool joint, double *minimum, wh_error *error) {
  size_t m = (size_t)l->engine->observations, n = (size_t)l->engine->unknowns;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, 3 * n + 2 * m + (size_t)l->conditional->terms);
  search s = {l, joint, .pull = room, .latent = room + n, .stiffened = room + 2 * n};
  s.eta = room + 3 * n, s.trial = s.eta + m, s.weights = s.trial + m;
  WH_TRY(start(&s, error));
  WH_TRY(descend(&s, error));
  *minimum = s.value;
  return WH_OK;
}

/* The last mode may be a hopeless start at other parameters, and a fresh one is not. */
wh_status wh_laplace_mode(wh_laplace *l, bool joint, double *minimum, wh_error *error) {
  const double *x = wh_laplace_latent(l);
  bool is_warm = x[cblas_idamax(l->engine->unknowns, x, 1)] != 0;
  l->propagated = false;
  wh_status status = find_mode(l, joint, minimum, error);
  if (status == WH_NOT_POSITIVE_DEFINITE && is_warm && joint) {
    wh_laplace_forget(l);
    status = find_mode(l, joint, minimum, error);
  }
  if (status != WH_OK) wh_laplace_forget(l);
  return status;
}

/* The density is quadratic, so one step from anywhere ends at its mode. */
wh_status wh_laplace_condition(wh_laplace *l, double *log_integral, wh_error *error) {
  wh_gaussian *g = l->conditional;
  int m = l->engine->observations, n = l->engine->unknowns;
  WH_SCOPED double *room = NULL;
  WH_NEW(room, 2 * (size_t)m + (size_t)n + (size_t)g->terms);
  double *from = room, *move = from + m, *stiffened = move + m, *step = stiffened + n;
  double *x = wh_laplace_latent(l), *slopes = wh_laplace_slopes(l);
  l->propagated = true;
  WH_TRY(factor(l, false, error));
  if (l->integrated) memcpy(l->weights, g->projections, (size_t)g->terms * sizeof(double));
  memset(x, 0, (size_t)n * sizeof(double));
  memcpy(from, l->offset, (size_t)m * sizeof(double));
  add_design(l, l->weights, from);
  for (int i = 0; i < m; i++)
    slopes[i] = l->terms[i].first + l->terms[i].second * (from[i] - l->eta[i]);
  WH_TRY(wh_laplace_solve(l, l->integrated, slopes, x, step, move, error));
  for (int i = 0; i < m; i++) {
    slopes[i] = l->terms[i].first += l->terms[i].second * (from[i] + move[i] - l->eta[i]);
    l->eta[i] = from[i] + move[i];
  }
  for (int j = 0; j < g->terms; j++) g->coefficients[j] = l->weights[j] += step[j];
  wh_laplace_coefficients(l, g->coefficients);
  WH_TRY(stiffen(l, 1, x, stiffened, error));
  *log_integral =
      wh_laplace_design_volume(l) - 0.5 * (cblas_ddot(n, x, 1, stiffened, 1) + l->log_ratio);
  if (isfinite(*log_integral)) return WH_OK;
  return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE, "the field's mean is not finite");
}
