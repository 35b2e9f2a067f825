#include "linalg/lu_solve.h"

#include <omp.h>
#include <umfpack.h>

#include "base/cancel.h"
#include "base/threads.h"

enum { LANES = 16 };

/* Each column of `triangle` ends with its diagonal. Unknown k is scale[order[k]] x[order[k]]. */
typedef struct {
  wh_sparse *triangle;
  int *order;
  double *scale;
} side;

/* P R A Q = L U. The left side is L', P and R; the right side is U and Q. */
struct wh_lu {
  side left, right;
};

static void free_side(side *s) {
  wh_sparse_free(s->triangle);
  wh_free(s->order);
  wh_free(s->scale);
}

void wh_lu_free(wh_lu *lu) {
  if (!lu) return;
  free_side(&lu->left);
  free_side(&lu->right);
  wh_free(lu);
}

static wh_status new_side(int n, int entries, side *s, wh_error *error) {
  WH_NEW(s->order, n);
  WH_NEW(s->scale, n);
  for (int i = 0; i < n; i++) s->scale[i] = 1;
  return wh_sparse_new(n, n, (size_t)entries, &s->triangle, error);
}

wh_status wh_lu_extract(void *numeric, wh_lu **lu, wh_error *error) {
  int lower = 0, upper = 0, n = 0, pivots = 0, multiplies = 0;
  umfpack_di_get_lunz(&lower, &upper, &n, &n, &pivots, numeric);
  WH_OWNED(wh_lu) *made = NULL;
  WH_NEW(made, 1);
  WH_TRY(new_side(n, lower, &made->left, error));
  WH_TRY(new_side(n, upper, &made->right, error));
  const wh_sparse *l = made->left.triangle, *u = made->right.triangle;
  if (umfpack_di_get_numeric(l->start, l->row, l->value, u->start, u->row, u->value,
                             made->left.order, made->right.order, NULL, &multiplies,
                             made->left.scale, numeric) != UMFPACK_OK)
    return WH_FAIL(error, WH_NO_MEMORY, "an LU factor does not fit in memory. Use a coarser mesh.");
  for (int i = 0; i < n && !multiplies; i++) made->left.scale[i] = 1 / made->left.scale[i];
  *lu = WH_TAKE(made);
  return WH_OK;
}

/* Forwards through the transpose of one triangle, then backwards through the other. `work` has a
 * row of `lanes` values for each unknown. */
static inline __attribute__((always_inline)) void
sweep(const wh_sparse *first, const wh_sparse *second, int lanes, double *work) {
  double sum[LANES];
  for (int j = 0; j < first->columns; j++) {
    int diagonal = first->start[j + 1] - 1;
    double *own = work + (size_t)j * (size_t)lanes;
    for (int k = 0; k < lanes; k++) sum[k] = own[k];
    for (int e = first->start[j]; e < diagonal; e++) {
      const double *other = work + (size_t)first->row[e] * (size_t)lanes, value = first->value[e];
#pragma omp simd
      for (int k = 0; k < lanes; k++) sum[k] -= value * other[k];
    }
    for (int k = 0; k < lanes; k++) own[k] = sum[k] / first->value[diagonal];
  }
  for (int j = second->columns - 1; j >= 0; j--) {
    int diagonal = second->start[j + 1] - 1;
    double *own = work + (size_t)j * (size_t)lanes;
    for (int k = 0; k < lanes; k++) sum[k] = own[k] / second->value[diagonal];
    for (int k = 0; k < lanes; k++) own[k] = sum[k];
    for (int e = second->start[j]; e < diagonal; e++) {
      double *other = work + (size_t)second->row[e] * (size_t)lanes, value = second->value[e];
#pragma omp simd
      for (int k = 0; k < lanes; k++) other[k] -= value * sum[k];
    }
  }
}

#ifdef __x86_64__
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static void
sweep_lanes(const wh_sparse *first, const wh_sparse *second, double *work) {
  sweep(first, second, LANES, work);
}

static void solve_columns(const side *in, const side *out, int lanes, const wh_dense *x,
                          double *work) {
  for (int i = 0; i < x->rows; i++)
    for (int k = 0; k < lanes; k++)
      work[(size_t)i * (size_t)lanes + (size_t)k] =
          k < x->columns ? in->scale[in->order[i]] * wh_dense_column(x, k)[in->order[i]] : 0;
  if (lanes == 1)
    sweep(in->triangle, out->triangle, 1, work);
  else
    sweep_lanes(in->triangle, out->triangle, work);
  for (int i = 0; i < x->rows; i++)
    for (int k = 0; k < x->columns; k++)
      wh_dense_column(x, k)[out->order[i]] =
          out->scale[out->order[i]] * work[(size_t)i * (size_t)lanes + (size_t)k];
}

wh_status wh_lu_solve(const wh_lu *lu, bool transposed, wh_dense *x, wh_error *error) {
  int lanes = x->columns > 2 ? LANES : 1, threads = x->columns > LANES ? wh_threads() : 1;
  WH_OWNED(wh_dense) *work = NULL;
  WH_TRY(wh_dense_new(x->rows, lanes * threads, &work, error));
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (int first = 0; first < x->columns; first += lanes) {
    if (wh_cancelled()) continue;
    wh_dense columns =
        wh_dense_view(x, first, x->columns - first < lanes ? x->columns - first : lanes);
    solve_columns(transposed ? &lu->right : &lu->left, transposed ? &lu->left : &lu->right, lanes,
                  &columns, wh_dense_column(work, lanes * omp_get_thread_num()));
  }
  return wh_check_cancelled(error);
}
