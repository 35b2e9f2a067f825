#include "process/matrix_free.h"

#include <math.h>

#include "linalg/columns.h"
#include "linalg/krylov.h"
#include "linalg/multigrid.h"
#include "linalg/spectrum.h"

/* Krylov methods take these solves for exact. Draws need fewer digits. */
static const double solve_tolerance = 1e-9, colour_tolerance = 1e-6;
/* The most that a series may add to a sample of a log-determinant. */
static const double logdet_tolerance = 0.01;

static wh_sparse matrix_of(const wh_node *node) {
  return wh_node_matrix(node->inputs[0], node->inputs[0]->value);
}

static bool is_square(const wh_node *matrix) {
  return matrix->pattern && matrix->pattern->rows == matrix->pattern->columns;
}

static wh_status no_derivative(wh_node *node, int input, wh_error *error) {
  (void)node, (void)input;
  return WH_FAIL(error, WH_BAD_INPUT, "a matrix that is not factored has no exact derivative");
}

static wh_status update_grid(wh_node *node, wh_error *error) {
  wh_sparse matrix = matrix_of(node);
  return wh_multigrid_update(node->data, &matrix, error);
}

static size_t grid_bytes(const void *grid) {
  return wh_multigrid_bytes(grid);
}

static void free_grid(void *grid) {
  wh_multigrid_free(grid);
}

static wh_status add_grid(wh_graph *graph, const wh_operation *operation, wh_node *matrix,
                          const wh_dense *places, wh_node **node, wh_error *error) {
  if (!is_square(matrix)) return WH_FAIL(error, WH_BAD_INPUT, "multigrid needs a square matrix");
  WH_OWNED(wh_multigrid) *grid = NULL;
  WH_TRY(wh_multigrid_new(matrix->pattern->rows, places, &grid, error));
  WH_TRY(wh_graph_add(graph, operation, 1, &matrix, 1, node, error));
  (*node)->data = WH_TAKE(grid);
  return WH_OK;
}

static wh_status cycle(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  (void)transposed;
  return wh_multigrid_cycle(node->data, x, error);
}

wh_status wh_graph_cycle(wh_graph *graph, wh_node *matrix, const wh_dense *places, wh_node **node,
                         wh_error *error) {
  static const wh_factor_verbs verbs = {.solve = cycle};
  static const wh_operation operation = {update_grid, no_derivative, no_derivative,
                                         grid_bytes,  free_grid,     .factor = &verbs};
  return add_grid(graph, &operation, matrix, places, node, error);
}

static wh_status iterate(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  (void)transposed;
  wh_sparse matrix = matrix_of(node);
  WH_OWNED(wh_dense) *residual = NULL;
  WH_SCOPED wh_krylov_goal *goals = NULL;
  WH_TRY(wh_dense_copy(x, &residual, error));
  WH_NEW(goals, x->columns);
  for (int k = 0; k < x->columns; k++) goals[k].tolerance = solve_tolerance;
  wh_columns_clear(x);
  wh_krylov_system system = {wh_symmetric_map(&matrix), {wh_multigrid_cycle, node->data}};
  return wh_conjugate_gradients(system, goals, residual, x, &(int){0}, error);
}

static wh_status colour_by_series(const wh_node *node, wh_dense *x, wh_error *error) {
  wh_sparse matrix = matrix_of(node);
  return wh_series_colour(&matrix, colour_tolerance, x, error);
}

wh_status wh_graph_unfactored(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                              wh_node **node, wh_error *error) {
  static const wh_factor_verbs verbs = {.solve = iterate, .colour = colour_by_series};
  static const wh_operation operation = {update_grid, no_derivative, no_derivative,
                                         grid_bytes,  free_grid,     .factor = &verbs};
  return add_grid(graph, &operation, matrix, places, node, error);
}

enum { NEAR = 1, DIAGONAL, FAR };

static wh_status solve_input(const wh_node *node, int input, wh_dense *x, wh_error *error) {
  return wh_node_factor(node->inputs[input])->solve(node->inputs[input], false, x, error);
}

static void times_diagonal(const wh_node *node, const wh_dense *x, wh_dense *y) {
  wh_columns_clear(y);
  wh_diagonal_apply(1, x->rows, node->inputs[DIAGONAL]->value, x, y);
}

/* With T = S X, this is T + S D (P^-1 D T - T). */
static wh_status interpolate(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  (void)transposed;
  WH_OWNED(wh_dense) *room = NULL;
  WH_TRY(wh_dense_new(x->rows, 2 * x->columns, &room, error));
  wh_dense smooth = wh_dense_view(room, 0, x->columns),
           kept = wh_dense_view(room, x->columns, x->columns);
  WH_TRY(solve_input(node, NEAR, x, error));
  times_diagonal(node, x, &smooth);
  WH_TRY(solve_input(node, FAR, &smooth, error));
  wh_diagonal_apply(-1, 1, &(double){1}, x, &smooth);
  times_diagonal(node, &smooth, &kept);
  WH_TRY(solve_input(node, NEAR, &kept, error));
  wh_column_sums(NULL, &kept, NULL, x);
  return WH_OK;
}

static wh_status nothing_to_compute(wh_node *node, wh_error *error) {
  (void)node, (void)error;
  return WH_OK;
}

wh_status wh_graph_interpolating(wh_graph *graph, wh_node *near, wh_node *diagonal, wh_node *far,
                                 wh_node **node, wh_error *error) {
  static const wh_factor_verbs verbs = {.solve = interpolate};
  static const wh_operation operation = {nothing_to_compute, no_derivative, no_derivative,
                                         .factor = &verbs};
  if (!wh_node_factor(near) || !wh_node_factor(far) || diagonal->pattern ||
      near->inputs[0]->pattern->rows != diagonal->size ||
      far->inputs[0]->pattern->rows != diagonal->size)
    return WH_FAIL(error, WH_BAD_INPUT, "the parts of this preconditioner do not fit together");
  return wh_graph_add(graph, &operation, 4, (wh_node *[]){far->inputs[0], near, diagonal, far}, 1,
                      node, error);
}

/* The data are the inverses of the entries. */
static wh_status invert_diagonal(wh_node *node, wh_error *error) {
  wh_sparse matrix = matrix_of(node);
  WH_TRY(wh_inverse_diagonal(&matrix, node->data, error));
  node->value[0] = 0;
  for (int i = 0; i < matrix.rows; i++) node->value[0] += log(matrix.value[i]);
  return WH_OK;
}

static void divide(const wh_node *node, bool by_root, wh_dense *x) {
  const double *inverse = node->data;
  for (int k = 0; k < x->columns; k++) {
    double *column = wh_dense_column(x, k);
    for (int i = 0; i < x->rows; i++) column[i] *= by_root ? sqrt(inverse[i]) : inverse[i];
  }
}

static wh_status solve_diagonal(const wh_node *node, bool transposed, wh_dense *x,
                                wh_error *error) {
  (void)transposed, (void)error;
  divide(node, false, x);
  return WH_OK;
}

static wh_status colour_diagonal(const wh_node *node, wh_dense *x, wh_error *error) {
  (void)error;
  divide(node, true, x);
  return WH_OK;
}

static wh_status diagonal_forms(const wh_node *node, const wh_sparse *vectors, double *forms,
                                wh_error *error) {
  (void)error;
  const double *inverse = node->data;
  for (int j = 0; j < vectors->columns; j++) {
    forms[j] = 0;
    for (int e = vectors->start[j]; e < vectors->start[j + 1]; e++)
      forms[j] += vectors->value[e] * vectors->value[e] * inverse[vectors->row[e]];
  }
  return WH_OK;
}

wh_status wh_graph_diagonal_logdet(wh_graph *graph, wh_node *matrix, wh_node **node,
                                   wh_error *error) {
  static const wh_factor_verbs verbs = {solve_diagonal, colour_diagonal, .forms = diagonal_forms};
  static const wh_operation operation = {invert_diagonal, no_derivative, no_derivative,
                                         .factor = &verbs};
  if (!is_square(matrix) || matrix->size != matrix->pattern->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "the matrix is not diagonal");
  WH_SCOPED double *inverse = NULL;
  WH_NEW(inverse, matrix->size);
  WH_TRY(wh_graph_add(graph, &operation, 1, &matrix, 1, node, error));
  (*node)->data = WH_TAKE(inverse);
  return WH_OK;
}

static wh_status copy_known(wh_node *node, wh_error *error) {
  (void)error;
  node->value[0] = node->inputs[0]->value[0];
  return WH_OK;
}

static const wh_operation sampled = {copy_known, no_derivative, .adjoint = no_derivative};

wh_status wh_graph_sampled_logdet(wh_graph *graph, wh_node *known, int count,
                                  const wh_sampled_term *terms, wh_node **node, wh_error *error) {
  WH_SCOPED wh_node **inputs = NULL;
  WH_SCOPED wh_sampled_term *copy = NULL;
  WH_NEW(inputs, count + 1);
  WH_NEW(copy, count);
  inputs[0] = known;
  for (int i = 0; i < count; i++) {
    if (!is_square(terms[i].matrix))
      return WH_FAIL(error, WH_BAD_INPUT, "a determinant needs a square matrix");
    copy[i] = terms[i], inputs[i + 1] = terms[i].matrix;
  }
  WH_TRY(wh_graph_add(graph, &sampled, count + 1, inputs, 1, node, error));
  (*node)->data = WH_TAKE(copy);
  return WH_OK;
}

static wh_status add_samples(const wh_sampled_term *term, const wh_dense *probes, double *samples,
                             wh_error *error) {
  wh_sparse matrix = wh_node_matrix(term->matrix, term->matrix->value);
  if (term->first < 0 || term->first > probes->rows - matrix.rows)
    return WH_FAIL(error, WH_BAD_INPUT, "a determinant lies outside the unknowns");
  WH_OWNED(wh_dense) *rows = NULL;
  WH_SCOPED double *own = NULL;
  WH_TRY(wh_dense_new(matrix.rows, probes->columns, &rows, error));
  WH_NEW(own, probes->columns);
  wh_rows_read(probes, term->first, rows);
  WH_TRY(wh_series_logdets(&matrix, logdet_tolerance / probes->rows, rows, own, error));
  for (int k = 0; k < probes->columns; k++) samples[k] += term->weight * own[k];
  return WH_OK;
}

wh_status wh_logdet_samples(wh_graph *graph, wh_node *node, const wh_dense *probes, double *samples,
                            wh_error *error) {
  WH_TRY(wh_graph_evaluate(graph, 1, &node, error));
  for (int k = 0; k < probes->columns; k++) samples[k] = node->value[0];
  const wh_sampled_term *terms = node->data;
  for (int i = 0; node->operation == &sampled && i < node->input_count - 1; i++)
    WH_TRY(add_samples(&terms[i], probes, samples, error));
  return WH_OK;
}
