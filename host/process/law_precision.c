/* Q = S' Q0 S, where the step S turns x into a vector of precision Q0. The same walk carries a
 * tangent forwards, or leaves adjoints behind. */
#include "base/cancel.h"
#include "linalg/columns.h"
#include "process/factor.h"
#include "process/law.h"
#include "process/series.h"

/* Slices that pass through a step together. */
enum { SLICES_AT_ONCE = 16 };

/* Columns and their tangent. Where the tangent's values are NULL it is not wanted, or zero. */
typedef struct {
  wh_dense value, change;
} jet;

typedef struct {
  wh_graph *graph;
  bool tangent;
  double seed; /* the factor of the adjoints, or zero */
} walk;

static jet jet_view(jet x, size_t offset, int rows, int columns) {
  return (jet){{rows, columns, x.value.value ? x.value.value + offset : NULL},
               {rows, columns, x.change.value ? x.change.value + offset : NULL}};
}

static void release(jet *x) {
  wh_free(x->value.value);
  wh_free(x->change.value);
}
#define OWNED_JET __attribute__((cleanup(release))) jet

static wh_status new_jet(const walk *w, int rows, int columns, jet *x, wh_error *error) {
  *x = (jet){{rows, columns, NULL}, {rows, columns, NULL}};
  WH_NEW(x->value.value, wh_dense_size(&x->value));
  if (w->tangent) WH_NEW(x->change.value, wh_dense_size(&x->change));
  return WH_OK;
}

/* Y += alpha A X, where A has the node's pattern, or is diagonal or a series, with these values. */
static wh_status add_product(const wh_node *node, double *values, bool transposed, double alpha,
                             const wh_dense *x, wh_dense *y, wh_error *error) {
  if (!x->value || !y->value) return WH_OK;
  if (wh_is_series(node)) return wh_series_add_product(node, values, alpha, x, y, error);
  if (node->pattern) {
    wh_sparse matrix = wh_node_matrix(node, values);
    (transposed ? wh_sparse_apply_transposed : wh_sparse_apply)(alpha, &matrix, x, y);
  } else {
    wh_diagonal_apply(alpha, node->size, values, x, y);
  }
  return WH_OK;
}

static wh_status push(const walk *w, wh_node *node, bool transposed, double alpha, jet x, jet y,
                      wh_error *error) {
  if (node->stale) WH_TRY(wh_graph_evaluate(w->graph, 1, &node, error));
  WH_TRY(add_product(node, node->value, transposed, alpha, &x.value, &y.value, error));
  WH_TRY(add_product(node, node->value, transposed, alpha, &x.change, &y.change, error));
  if (!w->tangent || !node->moving) return WH_OK;
  return add_product(node, node->change, transposed, alpha, &x.value, &y.change, error);
}

/* Adds the adjoint of factor a' A b, summed over the columns. */
static wh_status seed(const walk *w, wh_node *node, double factor, jet a, jet b, wh_error *error) {
  if (w->seed == 0) return WH_OK;
  return (wh_is_series(node) ? wh_series_seed : wh_seed_outer_products)(node, factor * w->seed,
                                                                        &a.value, &b.value, error);
}

static wh_node *matrix_of(const wh_law *law) {
  if (law->kind == WH_LAW_SERIES) return law->series.inverse;
  return law->kind == WH_LAW_PRECISION || law->kind == WH_LAW_SOLVED ? law->node->inputs[0]
                                                                     : law->node;
}

/* The product with a transpose is the faster, so a symmetric matrix always takes it. */
static bool is_symmetric(const wh_node *logdet) {
  return wh_node_factor(logdet) && wh_node_factor(logdet)->colour;
}

static wh_status stiffen(const walk *w, const wh_law *law, double alpha, jet x, jet y,
                         wh_error *error);

/* The step is L x - F R before. Without `right` it has no second term. */
static wh_status stiffen_step(const walk *w, const wh_step *step, const wh_law *inner, double alpha,
                              const jet x[2], const jet y[2], wh_error *error) {
  OWNED_JET noise = {0};
  OWNED_JET force = {0};
  WH_TRY(new_jet(w, x->value.rows, x->value.columns, &noise, error));
  WH_TRY(new_jet(w, x->value.rows, x->value.columns, &force, error));
  WH_TRY(push(w, step->left, is_symmetric(step->left_logdet), 1, x[0], noise, error));
  OWNED_JET moved = {0};
  OWNED_JET filtered = {0};
  if (step->filter) {
    WH_TRY(new_jet(w, x->value.rows, x->value.columns, &moved, error));
    WH_TRY(new_jet(w, x->value.rows, x->value.columns, &filtered, error));
    WH_TRY(push(w, step->right, false, 1, x[1], moved, error));
    WH_TRY(push(w, step->filter, false, -1, moved, noise, error));
  } else if (step->right) {
    WH_TRY(push(w, step->right, false, -1, x[1], noise, error));
  }
  WH_TRY(stiffen(w, inner, 1, noise, force, error));
  WH_TRY(push(w, step->left, true, alpha, force, y[0], error));
  WH_TRY(seed(w, step->left, 2, force, x[0], error));
  if (!step->right) return WH_OK;
  if (step->filter) {
    WH_TRY(push(w, step->filter, true, 1, force, filtered, error));
    WH_TRY(seed(w, step->filter, -2, force, moved, error));
  }
  jet back = step->filter ? filtered : force;
  WH_TRY(push(w, step->right, true, -alpha, back, y[1], error));
  return seed(w, step->right, -2, back, x[1], error);
}

/* Within one column, slices are columns in their turn. */
static wh_status stiffen_slices(const walk *w, const wh_law *law, double alpha, jet x, jet y,
                                wh_error *error) {
  int n = law->parts[0]->size, slices = law->size / n;
  WH_TRY(stiffen(w, law->parts[0], alpha, jet_view(x, 0, n, 1), jet_view(y, 0, n, 1), error));
  for (int t = 1, run = 0; t < slices; t += run) {
    WH_TRY(wh_check_cancelled(error));
    int step = wh_law_step_into(law, t);
    run = step < law->part_count - 1    ? 1
          : slices - t < SLICES_AT_ONCE ? slices - t
                                        : SLICES_AT_ONCE;
    size_t now = (size_t)t * (size_t)n, before = now - (size_t)n;
    WH_TRY(stiffen_step(w, &law->steps[step], law->parts[step], alpha,
                        (jet[]){jet_view(x, now, n, run), jet_view(x, before, n, run)},
                        (jet[]){jet_view(y, now, n, run), jet_view(y, before, n, run)}, error));
  }
  return WH_OK;
}

static wh_status stiffen_parts(const walk *w, const wh_law *law, double alpha, jet x, jet y,
                               wh_error *error) {
  size_t first = 0;
  for (int i = 0; i < law->part_count; first += (size_t)law->parts[i++]->size) {
    const wh_law *part = law->parts[i];
    WH_TRY(stiffen(w, part, alpha, jet_view(x, first, part->size, 1),
                   jet_view(y, first, part->size, 1), error));
  }
  return WH_OK;
}

static wh_status stiffen_copies(const walk *w, const wh_law *part, double alpha, jet x, jet y,
                                wh_error *error) {
  size_t size = (size_t)part->size, copies = wh_dense_size(&x.value) / size;
  for (size_t first = 0; first < copies; first += SLICES_AT_ONCE) {
    int run = copies - first < SLICES_AT_ONCE ? (int)(copies - first) : SLICES_AT_ONCE;
    WH_TRY(stiffen(w, part, alpha, jet_view(x, first * size, part->size, run),
                   jet_view(y, first * size, part->size, run), error));
  }
  return WH_OK;
}

static wh_status stiffen_series(const walk *w, const wh_law *law, double alpha, jet x, jet y,
                                wh_error *error) {
  wh_node *inverse = matrix_of(law);
  if (!inverse) return WH_FAIL(error, WH_BAD_INPUT, "this series has no inverse");
  OWNED_JET noise = {0};
  OWNED_JET inner = {0};
  WH_TRY(new_jet(w, x.value.rows, x.value.columns, &noise, error));
  WH_TRY(push(w, inverse, false, 1, x, noise, error));
  if (law->part_count > 0) {
    WH_TRY(new_jet(w, x.value.rows, x.value.columns, &inner, error));
    WH_TRY(stiffen(w, law->parts[0], 1, noise, inner, error));
  }
  jet force = law->part_count > 0 ? inner : noise;
  WH_TRY(push(w, inverse, true, alpha, force, y, error));
  return seed(w, inverse, 2, force, x, error);
}

/* Y += alpha Q X. */
static wh_status stiffen(const walk *w, const wh_law *law, double alpha, jet x, jet y,
                         wh_error *error) {
  switch (law->kind) {
  case WH_LAW_INDEPENDENT:
  case WH_LAW_PRECISION:
    WH_TRY(push(w, matrix_of(law), true, alpha, x, y, error));
    return seed(w, matrix_of(law), 1, x, x, error);
  case WH_LAW_SCALED:
  case WH_LAW_SOLVED:
    return stiffen_step(w, &(wh_step){matrix_of(law), law->node, NULL, NULL}, law->parts[0], alpha,
                        (jet[]){x, x}, (jet[]){y, y}, error);
  case WH_LAW_SERIES:
    return stiffen_series(w, law, alpha, x, y, error);
  case WH_LAW_REPEATED:
    return stiffen_copies(w, law->parts[0], alpha, x, y, error);
  default:
    for (int k = 0; k < x.value.columns; k++) {
      size_t first = (size_t)k * (size_t)law->size;
      WH_TRY((law->kind == WH_LAW_MARKOV ? stiffen_slices : stiffen_parts)(
          w, law, alpha, jet_view(x, first, law->size, 1), jet_view(y, first, law->size, 1),
          error));
    }
    return WH_OK;
  }
}

wh_status wh_law_precision(const wh_law *law, wh_graph *graph, double alpha, const wh_dense *x,
                           wh_dense *y, wh_error *error) {
  return stiffen(&(walk){.graph = graph}, law, alpha, (jet){.value = *x}, (jet){.value = *y},
                 error);
}

wh_status wh_law_seed_forms(const wh_law *law, wh_graph *graph, double factor, const wh_dense *x,
                            wh_error *error) {
  return stiffen(&(walk){.graph = graph, .seed = factor}, law, 1, (jet){.value = *x}, (jet){0},
                 error);
}

wh_status wh_law_precision_change(const wh_law *law, wh_graph *graph, double alpha,
                                  const wh_dense *x, wh_dense *y, wh_error *error) {
  return stiffen(&(walk){.graph = graph, .tangent = true}, law, alpha, (jet){.value = *x},
                 (jet){.change = *y}, error);
}

static int list(wh_node *node, wh_node **nodes, int count) {
  if (!node) return count;
  if (nodes) nodes[count] = node;
  return count + 1;
}

int wh_law_matrices(const wh_law *law, wh_node **nodes) {
  int count = law->node ? list(matrix_of(law), nodes, 0) : 0;
  for (int i = 0; i < law->part_count; i++) {
    count += wh_law_matrices(law->parts[i], nodes ? nodes + count : NULL);
    if (law->kind == WH_LAW_MARKOV && i > 0)
      count = list(law->steps[i].right, nodes, list(law->steps[i].left, nodes, count));
    count = list(law->steps[i].filter, nodes, count);
  }
  return count;
}
