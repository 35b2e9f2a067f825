#include <gsl/gsl_bspline.h>
#include <math.h>
#include <stdbool.h>

#include "base/cancel.h"
#include "fem/bases.h"

enum { HIGHEST_DEGREE = 10 };

#define gsl_bspline_workspace_free gsl_bspline_free
WH_DEFINE_OWNED(gsl_bspline_workspace)

wh_status wh_spline_basis(const double *along, wh_splines splines, const wh_dense *others,
                          wh_dense **basis, wh_error *error) {
  int n = others->rows, count = splines.count, degree = splines.degree;
  double low = INFINITY, high = -INFINITY;
  for (int i = 0; i < n; i++) low = fmin(low, along[i]), high = fmax(high, along[i]);
  bool wraps = splines.period > 0;
  double width = wraps ? splines.period : high - low;
  if (degree < 0 || degree > HIGHEST_DEGREE || count <= degree || !(width > 0) || isinf(width))
    return WH_FAIL(error, WH_BAD_INPUT, "these splines cannot be made. Rescale their coordinate.");
  /* Splines that wrap are those in the middle of a longer row, clear of its repeated end knots. */
  int spans = wraps ? count : count - degree, margin = wraps ? degree : 0;
  WH_OWNED(wh_dense) *made = NULL;
  WH_TRY(wh_dense_new(n, count * others->columns, &made, error));
  WH_OWNED(gsl_bspline_workspace) *knots =
      gsl_bspline_alloc((size_t)degree + 1, (size_t)spans + 2 * (size_t)margin + 1);
  gsl_bspline_knots_uniform(-margin, spans + margin, knots);
  double values[HIGHEST_DEGREE + 1];
  gsl_vector_view view = gsl_vector_view_array(values, (size_t)degree + 1);
  for (int i = 0; i < n; i++) {
    if (i % 4096 == 0) WH_TRY(wh_check_cancelled(error));
    size_t first = 0, last = 0;
    gsl_bspline_eval_nonzero(fmin((along[i] - low) / width, 1) * spans, &view.vector, &first, &last,
                             knots);
    for (int j = 0; j < others->columns; j++)
      for (int k = 0; k <= degree; k++)
        wh_dense_column(made, ((int)first - margin + k) % count * others->columns + j)[i] =
            values[k] * wh_dense_column(others, j)[i];
  }
  *basis = WH_TAKE(made);
  return WH_OK;
}
