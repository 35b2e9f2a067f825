#include "linalg/lu_solve.h"

#include <math.h>
#include <omp.h>
#include <string.h>
#include <umfpack.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/supernodal.h"

enum { VECTORS = 4, PARALLEL_ENTRIES = 5000 };

typedef SuiteSparse_long wide;

/* A triangle in compressed columns, each of which ends with its diagonal. Unknown k is
 * scale[k] x[i], where k is rank[i]. */
typedef struct {
  int columns;
  wide *start;
  int *row, *rank;
  double *value, *scale;
} side;

/* P R A Q = L U. The left side is L', P and R; the right side is U and Q. */
struct wh_lu {
  side left, right;
};

static void free_side(side *s) {
  wh_free(s->start);
  wh_free(s->row);
  wh_free(s->value);
  wh_free(s->rank);
  wh_free(s->scale);
}

void wh_lu_free(wh_lu *lu) {
  if (!lu) return;
  free_side(&lu->left);
  free_side(&lu->right);
  wh_free(lu);
}

/* In place, as a copy would raise the peak of memory. Solves are then a quarter lighter. */
static wh_status narrow_rows(side *s, wh_error *error) {
  wide entries = s->start[s->columns];
  for (wide e = 0; e < entries; e++) {
    wide row = 0;
    memcpy(&row, (char *)s->row + (size_t)e * sizeof row, sizeof row);
    s->row[e] = (int)row;
  }
  WH_RESIZE(s->row, entries);
  return WH_OK;
}

static wh_status extract_side(void *numeric, bool left, side *s, wh_error *error) {
  wide lower = 0, upper = 0, n = 0, pivots = 0, multiplies = 1;
  umfpack_dl_get_lunz(&lower, &upper, &n, &n, &pivots, numeric);
  WH_SCOPED wide *order = NULL;
  WH_SCOPED wide *rows = NULL;
  WH_SCOPED double *by_row = NULL;
  s->columns = (int)n;
  WH_NEW(order, n);
  WH_NEW(by_row, n);
  WH_NEW(s->rank, n);
  WH_NEW(s->scale, n);
  WH_NEW(s->start, n + 1);
  WH_NEW(rows, left ? lower : upper);
  WH_NEW(s->value, left ? lower : upper);
  wide code = left ? umfpack_dl_get_numeric(s->start, rows, s->value, NULL, NULL, NULL, order, NULL,
                                            NULL, &multiplies, by_row, numeric)
                   : umfpack_dl_get_numeric(NULL, NULL, NULL, s->start, rows, s->value, NULL, order,
                                            NULL, NULL, NULL, numeric);
  if (code != UMFPACK_OK)
    return WH_FAIL(error, WH_NO_MEMORY, "out of memory for an LU factor. Use a coarser mesh.");
  /* UMFPACK lists the row of each unknown, and scales by row. */
  for (int k = 0; k < n; k++) {
    double scale = left ? by_row[order[k]] : 1;
    s->rank[order[k]] = k;
    s->scale[k] = multiplies ? scale : 1 / scale;
  }
  s->row = (int *)WH_TAKE(rows);
  return narrow_rows(s, error);
}

wh_status wh_lu_extract(void *numeric, wh_lu **lu, wh_error *error) {
  WH_OWNED(wh_lu) *made = NULL;
  WH_NEW(made, 1);
  WH_TRY(extract_side(numeric, true, &made->left, error));
  WH_TRY(extract_side(numeric, false, &made->right, error));
  *lu = WH_TAKE(made);
  return WH_OK;
}

double wh_lu_logdet(const wh_lu *lu) {
  const side *u = &lu->right;
  long double sum = 0;
  for (int k = 0; k < u->columns; k++)
    sum += log(fabs(u->value[u->start[k + 1] - 1])) - log(lu->left.scale[k]);
  return (double)sum;
}

size_t wh_lu_bytes(const wh_lu *lu) {
  int n = lu->left.columns;
  return (size_t)(lu->left.start[n] + lu->right.start[n]) * (sizeof(int) + sizeof(double)) +
         2 * (size_t)n * (sizeof(wide) + sizeof(int) + sizeof(double));
}

#define WH_KERNELS "linalg/lu_solve_kernels.h"
#include "linalg/each_instruction_set.h"

static void solve_vector(const side *in, const side *out, double *x, double *work) {
  for (int i = 0; i < in->columns; i++) work[in->rank[i]] = x[i];
  for (int j = 0; j < in->columns; j++) {
    wide diagonal = in->start[j + 1] - 1;
    double sum = in->scale[j] * work[j];
    for (wide e = in->start[j]; e < diagonal; e++) sum -= in->value[e] * work[in->row[e]];
    work[j] = sum / in->value[diagonal];
  }
  for (int j = out->columns - 1; j >= 0; j--) {
    wide diagonal = out->start[j + 1] - 1;
    double solved = work[j] / out->value[diagonal];
    work[j] = out->scale[j] * solved;
    for (wide e = out->start[j]; e < diagonal; e++) work[out->row[e]] -= out->value[e] * solved;
  }
  for (int i = 0; i < in->columns; i++) x[i] = work[out->rank[i]];
}

/* The columns of one pass: whole vectors, in as few passes as keep every thread busy. */
static int pass_width(int columns, int threads) {
  if (columns <= 1) return 1;
  int vectors = (columns - 1) / wh_lanes() + 1;
  int passes = ((vectors - 1) / (VECTORS * threads) + 1) * threads;
  return ((vectors - 1) / passes + 1) * wh_lanes();
}

wh_status wh_lu_solve(const wh_lu *lu, bool transposed, wh_dense *x, wh_error *error) {
  const side *in = transposed ? &lu->right : &lu->left, *out = transposed ? &lu->left : &lu->right;
  int threads = omp_in_parallel() || in->start[in->columns] < PARALLEL_ENTRIES ? 1 : wh_threads();
  int width = pass_width(x->columns, threads);
  threads = wh_lesser(threads, (x->columns - 1) / width + 1);
  size_t each = (size_t)x->rows * (size_t)width;
  WH_SCOPED double *storage = NULL;
  WH_RESIZE(storage, each * (size_t)threads + 8);
#pragma omp parallel for schedule(dynamic) num_threads(wh_greater(threads, 1))
  for (int first = 0; first < x->columns; first += width) {
    if (wh_cancelled()) continue;
    wh_dense columns = wh_dense_view(x, first, wh_lesser(width, x->columns - first));
    double *work = wh_cache_aligned(storage) + each * (size_t)omp_get_thread_num();
    if (width == 1)
      solve_vector(in, out, columns.value, work);
    else
      WIDEST(solve_columns)(in, out, &columns, work);
  }
  return wh_check_cancelled(error);
}
