/* A stand-in for the Hessian: the average information of the Gaussian model at the mode.
 *
 * A family's parameter acts on that model like the column c = -(d l' / d parameter) / W. A
 * dispersion counts half of c' P c, as any variance does. One that shifts eta, like Weibull's
 * shape, counts all of it, and is tied to the coefficients. The curvature of l tells the two apart.
 * Neither counts for more than it would if eta were known, which the squared scores estimate.
 */
#include <cblas.h>
#include <math.h>
#include <string.h>

#include "inference/likelihood/laplace.h"
#include "inference/likelihood/process_mean.h"

/* What the families add to one of the graph's parameters. */
typedef struct {
  bool shifts;
  double rest; /* the curvature that c' W c leaves */
  double most; /* the sum of squared scores */
} family_share;

/* 1 / W, tamed where W passes through zero. */
static wh_status invert_weights(const wh_laplace *l, double **inverse, wh_error *error) {
  const wh_node *w = l->model.weights;
  double typical = cblas_dasum(w->size, w->value, 1) / w->size, floor = 1e-12 * typical;
  for (int i = 0; i < w->size; i++)
    if (w->value[i] < 0) floor = typical / 2;
  WH_NEW(*inverse, w->size);
  for (int i = 0; i < w->size && typical > 0; i++)
    (*inverse)[i] = w->value[i] / (w->value[i] * w->value[i] + floor * floor);
  return WH_OK;
}

/* Minus the second derivative of each log density in one of the response's parameters. */
static wh_status curvatures_in(const wh_response *r, const double *eta, int j,
                               const wh_terms *changes, double *curvatures, wh_error *error) {
  size_t count = (size_t)r->count, size = (size_t)r->parameters->size;
  const double *value = r->parameters->value;
  WH_SCOPED double *nudged = NULL;
  WH_SCOPED wh_terms *later = NULL;
  WH_NEW(nudged, size);
  WH_NEW(later, (size_t)r->parameter_count * count);
  memcpy(nudged, value, size * sizeof(double));
  for (int i = 0; i < r->count; i++) {
    size_t place = wh_parameter_place(r->parameter_rows, j, i);
    nudged[place] = value[place] == 0 ? 1e-6 : value[place] + 1e-6 * value[place];
  }
  WH_TRY(wh_response_changes(r, eta, nudged, true, later, error));
  for (int i = 0; i < r->count; i++) {
    size_t place = wh_parameter_place(r->parameter_rows, j, i), at = (size_t)j * count + (size_t)i;
    curvatures[at] = (changes[at].value - later[at].value) / (nudged[place] - value[place]);
    if (!isfinite(curvatures[at])) curvatures[at] = 0;
  }
  return WH_OK;
}

/* Adds each parameter's c to its sensitivity. */
static wh_status add_family(const wh_laplace *l, const wh_response *r, int first,
                            const double *inverse, wh_dense *columns, family_share *shares,
                            wh_error *error) {
  wh_node *node = r->parameters;
  size_t count = (size_t)r->count;
  WH_SCOPED wh_terms *changes = NULL;
  WH_SCOPED double *curvatures = NULL;
  WH_NEW(changes, (size_t)r->parameter_count * count);
  WH_NEW(curvatures, (size_t)r->parameter_count * count);
  WH_TRY(wh_response_changes(r, l->eta + first, node->value, true, changes, error));
  for (int j = 0; j < r->parameter_count; j++)
    WH_TRY(curvatures_in(r, l->eta + first, j, changes, curvatures, error));
  for (int k = 0; k < columns->columns; k++) {
    WH_TRY(wh_graph_tangent(l->engine->graph, k, 1, &node, error));
    shares[k].shifts = shares[k].shifts || node->moving;
    for (int i = 0; node->moving && i < r->count; i++) {
      wh_terms along = {0};
      for (int j = 0; j < r->parameter_count; j++) {
        double rate = node->change[wh_parameter_place(r->parameter_rows, j, i)];
        along = wh_terms_add(along, rate, changes[(size_t)j * count + (size_t)i]);
        shares[k].rest += rate * rate * curvatures[(size_t)j * count + (size_t)i];
      }
      wh_dense_column(columns, k)[first + i] -= along.first * inverse[first + i];
      shares[k].rest -= along.first * along.first * inverse[first + i];
      shares[k].most += along.value * along.value;
    }
  }
  return WH_OK;
}

static wh_status find_columns(const wh_laplace *l, wh_dense *columns, family_share *shares,
                              wh_error *error) {
  int m = l->engine->observations, first = 0;
  WH_SCOPED double *inverse = NULL;
  WH_SCOPED double *residual = NULL;
  WH_TRY(invert_weights(l, &inverse, error));
  WH_NEW(residual, m);
  for (int i = 0; i < m; i++) residual[i] = wh_laplace_slopes(l)[i] * inverse[i];
  wh_solution mode = {{l->engine->unknowns, 1, wh_laplace_latent(l)}, {m, 1, residual}};
  WH_TRY(l->engine->verbs->sensitivities(l->engine, &mode, columns, error));
  for (const wh_response *r = l->responses; r < l->responses + l->response_count;
       first += r++->count)
    if (r->parameters && r->parameters->varies)
      WH_TRY(add_family(l, r, first, inverse, columns, shares, error));
  return WH_OK;
}

/* Scaling a row and its column keeps the matrix positive. */
static void complete_share(wh_dense *own, int k, family_share share) {
  double *diagonal = wh_dense_column(own, k) + k;
  *diagonal += fmax(0, *diagonal + share.rest);
  if (!(share.most > 0 && *diagonal > share.most)) return;
  double factor = sqrt(share.most / *diagonal);
  cblas_dscal(own->rows, factor, wh_dense_column(own, k), 1);
  cblas_dscal(own->rows, factor, own->value + k, own->rows);
}

/* F' P F / 2 and the families' rest, and F' V^-1 X T for the parameters that shift eta. */
static wh_status inform_parameters(const wh_laplace *l, wh_dense *own, wh_dense *cross,
                                   wh_error *error) {
  wh_engine *engine = l->engine;
  int count = own->rows, p = l->conditional->terms;
  WH_OWNED(wh_dense) *columns = NULL;
  WH_OWNED(wh_solution) *solved = NULL;
  WH_SCOPED family_share *shares = NULL;
  WH_TRY(wh_dense_new(engine->observations, count, &columns, error));
  WH_TRY(wh_solution_new(engine, count, &solved, error));
  WH_NEW(shares, count);
  WH_TRY(find_columns(l, columns, shares, error));
  WH_TRY(engine->verbs->solve(engine, columns, solved, error));
  WH_TRY(engine->verbs->products(engine, solved, solved, own->value, error));
  wh_solution design = wh_solution_view(l->conditional->solution, 0, p);
  if (p > 0) WH_TRY(engine->verbs->products(engine, solved, &design, cross->value, error));
  cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, count, count, p, -0.5, cross->value, count,
              cross->value, count, 0.5, own->value, count);
  for (int k = 0; k < count; k++) {
    double *diagonal = wh_dense_column(own, k) + k;
    *diagonal = fabs(*diagonal);
    if (shares[k].shifts) complete_share(own, k, shares[k]);
    for (int j = 0; !shares[k].shifts && j < p; j++) wh_dense_column(cross, j)[k] = 0;
  }
  return wh_mean_information(l->conditional, 1, own->value, cross->value, error);
}

/* Adds G G', where G has the rows `cross`, then (R T)'^-1 for the coefficients. */
static wh_status inform_coefficients(const wh_laplace *l, const wh_dense *cross,
                                     double *information, wh_error *error) {
  const wh_gaussian *g = l->conditional;
  int p = g->terms, n = cross->rows + p;
  WH_OWNED(wh_dense) *root = NULL;
  WH_TRY(wh_dense_new(n, p, &root, error));
  for (int j = 0; j < p; j++) {
    memcpy(wh_dense_column(root, j), wh_dense_column(cross, j),
           (size_t)cross->rows * sizeof(double));
    wh_dense_column(root, j)[cross->rows + j] = sqrt(l->engine->observations);
  }
  for (int k = 0; k < 2; k++)
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, p, p, 1,
                (k ? g->triangle : g->root)->value, p, root->value + cross->rows, n);
  cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, n, n, p, 1, root->value, n, root->value, n,
              1, information, n);
  return WH_OK;
}

wh_status wh_laplace_information(void *laplace, double *information, wh_error *error) {
  const wh_laplace *l = laplace;
  const wh_gaussian *g = l->conditional;
  int count = wh_graph_parameter_count(l->engine->graph);
  size_t n = (size_t)count + (size_t)(g->restricted ? 0 : g->terms);
  WH_OWNED(wh_dense) *own = NULL;
  WH_OWNED(wh_dense) *cross = NULL;
  WH_TRY(wh_dense_new(count, count, &own, error));
  WH_TRY(wh_dense_new(count, g->terms, &cross, error));
  if (count > 0) WH_TRY(inform_parameters(l, own, cross, error));
  memset(information, 0, n * n * sizeof(double));
  for (int k = 0; k < count; k++)
    memcpy(information + n * (size_t)k, wh_dense_column(own, k), (size_t)count * sizeof(double));
  if (n == (size_t)count) return WH_OK;
  WH_TRY(inform_coefficients(l, cross, information, error));
  return wh_laplace_shear(l, &(wh_dense){(int)n, (int)n, information}, true, error);
}
