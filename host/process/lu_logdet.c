/* The log-determinant of an unsymmetric matrix. Its derivative is A'^-1 = A (A'A)^-1, and on the
 * pattern of A that needs (A'A)^-1 only on the pattern of A'A, which a selected inverse gives. */
#include <string.h>

#include "linalg/cholesky.h"
#include "linalg/lu_factor.h"
#include "process/factor.h"

typedef struct {
  wh_lu_analysis *analysis;
  wh_lu *factors;
  wh_dense *places;
  wh_cholesky *gram; /* of A'A, analysed when a derivative is first wanted */
  double *slopes;    /* for the current values, or NULL */
} lu_factor;

static void free_factor(void *data) {
  lu_factor *lu = data;
  if (!lu) return;
  wh_lu_analysis_free(lu->analysis);
  wh_lu_free(lu->factors);
  wh_dense_free(lu->places);
  wh_cholesky_free(lu->gram);
  wh_free(lu->slopes);
  wh_free(lu);
}

static size_t factor_bytes(const void *data) {
  const lu_factor *lu = data;
  if (!lu) return 0;
  return (lu->factors ? wh_lu_bytes(lu->factors) : 0) +
         (lu->gram ? wh_cholesky_costs(lu->gram).bytes : 0);
}

static wh_status forward(wh_node *node, wh_error *error) {
  lu_factor *lu = node->data;
  wh_free(WH_TAKE(lu->slopes));
  wh_lu_free(WH_TAKE(lu->factors));
  WH_TRY(wh_lu_factor(lu->analysis, node->inputs[0]->value, &lu->factors, error));
  node->value[0] = wh_lu_logdet(lu->factors);
  return WH_OK;
}

static wh_status solve(const wh_node *node, bool transposed, wh_dense *x, wh_error *error) {
  const lu_factor *lu = node->data;
  return wh_lu_solve(lu->factors, transposed, x, error);
}

/* Entry (i, j) of A S, for each entry of A. The columns of `rows` are the rows of A. */
static void multiply_on_pattern(const wh_sparse *a, const wh_sparse *rows, const wh_sparse *s,
                                double *column, double *result) {
  for (int j = 0; j < a->columns; j++) {
    for (int e = s->start[j]; e < s->start[j + 1]; e++) column[s->row[e]] = s->value[e];
    for (int e = a->start[j]; e < a->start[j + 1]; e++) {
      int i = a->row[e];
      for (int f = rows->start[i]; f < rows->start[i + 1]; f++)
        result[e] += rows->value[f] * column[rows->row[f]];
    }
  }
}

static wh_status compute_slopes(lu_factor *lu, const wh_node *matrix, wh_error *error) {
  wh_sparse a = wh_node_matrix(matrix, matrix->value);
  WH_OWNED(wh_sparse) *rows = NULL;
  WH_OWNED(wh_sparse) *gram = NULL;
  WH_SCOPED double *column = NULL;
  WH_TRY(wh_sparse_transpose(&a, &rows, error));
  WH_TRY(wh_sparse_multiply(rows, &a, &gram, error));
  if (!lu->gram) WH_TRY(wh_cholesky_analyse(gram, lu->places, &lu->gram, error));
  WH_TRY(wh_cholesky_factor(lu->gram, gram->value, error));
  WH_TRY(wh_cholesky_inverse_entries(lu->gram, gram->value, error));
  wh_cholesky_release(lu->gram);
  WH_NEW(column, a.rows);
  WH_NEW(lu->slopes, matrix->size);
  multiply_on_pattern(&a, rows, gram, column, lu->slopes);
  return WH_OK;
}

static wh_status slopes_of(const wh_node *node, int input, double **slopes, wh_error *error) {
  lu_factor *lu = node->data;
  const wh_node *matrix = node->inputs[input];
  if (!lu->slopes) WH_TRY(compute_slopes(lu, matrix, error));
  WH_NEW(*slopes, matrix->size);
  memcpy(*slopes, lu->slopes, (size_t)matrix->size * sizeof(double));
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  return wh_number_tangent(node, input, slopes_of, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  return wh_number_adjoint(node, input, slopes_of, error);
}

wh_status wh_graph_lu_logdet(wh_graph *graph, wh_node *matrix, const wh_dense *places,
                             wh_node **node, wh_error *error) {
  static const wh_factor_verbs verbs = {.solve = solve};
  static const wh_operation logdet = {forward,      tangent,     adjoint,
                                      factor_bytes, free_factor, .factor = &verbs};
  const wh_sparse *a = matrix->pattern;
  if (!a || a->rows != a->columns || (places && places->rows != a->rows))
    return WH_FAIL(error, WH_BAD_INPUT, "a determinant needs a square matrix");
  WH_TRY(wh_graph_add(graph, &logdet, 1, &matrix, 1, node, error));
  lu_factor *lu = NULL;
  WH_NEW(lu, 1);
  (*node)->data = lu;
  if (places) {
    WH_TRY(wh_dense_new(places->rows, places->columns, &lu->places, error));
    memcpy(lu->places->value, places->value, wh_dense_size(places) * sizeof(double));
  }
  return wh_lu_analyse(a, true, &lu->analysis, error);
}
