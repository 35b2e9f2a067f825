#include <stdio.h>

#include "fem/assemble.h"
#include "fem/matrices.h"

typedef struct {
  wh_vector row[3];
} tensor;

typedef struct {
  const wh_dense *by_cell; /* or NULL */
  tensor everywhere;
} diffusion_source;

/* From d * d entries, `stride` apart. */
static tensor read_tensor(const double *entries, size_t stride, int d) {
  tensor h = {0};
  for (int i = 0; i < d; i++)
    for (int j = 0; j < d; j++) h.row[i].at[j] = entries[(size_t)(i + d * j) * stride];
  return h;
}

static tensor tensor_at(const wh_mesh *mesh, const diffusion_source *source, int cell) {
  if (!source->by_cell) return source->everywhere;
  return read_tensor(source->by_cell->value + cell, (size_t)mesh->cells, mesh->ambient);
}

static bool is_symmetric(tensor h, int d) {
  for (int i = 0; i < d; i++)
    for (int j = 0; j < i; j++) {
      double above = h.row[j].at[i], below = h.row[i].at[j];
      if (fabs(above - below) > 1e-12 * (fabs(h.row[i].at[i]) + fabs(h.row[j].at[j]))) return false;
    }
  return true;
}

/* Every pivot of Gaussian elimination is positive. */
static bool is_positive_definite(tensor h, int d) {
  for (int k = 0; k < d; k++) {
    if (!(h.row[k].at[k] > 0)) return false;
    for (int i = k + 1; i < d; i++)
      h.row[i] = wh_minus(h.row[i], wh_times(h.row[i].at[k] / h.row[k].at[k], h.row[k]));
  }
  return true;
}

static wh_status check_tensors(const wh_mesh *mesh, const diffusion_source *source,
                               wh_error *error) {
  for (int cell = 0; cell < (source->by_cell ? mesh->cells : 1); cell++) {
    tensor h = tensor_at(mesh, source, cell);
    bool symmetric = is_symmetric(h, mesh->ambient);
    if (symmetric && is_positive_definite(h, mesh->ambient)) continue;
    char place[32] = "";
    if (source->by_cell) (void)snprintf(place, sizeof place, " of cell %d", cell + 1);
    return WH_FAIL(error, WH_BAD_INPUT, "the diffusion%s is not %s", place,
                   symmetric ? "positive definite: it must be positive in every direction"
                             : "symmetric: entries (i, j) and (j, i) must be equal");
  }
  return WH_OK;
}

static void stiffness_element(const wh_mesh *mesh, int cell, const wh_shape *shape,
                              const void *source, double element[4][4]) {
  tensor h = tensor_at(mesh, source, cell);
  for (int j = 0; j <= mesh->dimension; j++) {
    wh_vector gradient = shape->gradient[j];
    wh_vector flux = {
        {wh_dot(h.row[0], gradient), wh_dot(h.row[1], gradient), wh_dot(h.row[2], gradient)}};
    for (int i = 0; i <= j; i++)
      element[i][j] = element[j][i] = shape->measure * wh_dot(shape->gradient[i], flux);
  }
}

wh_status wh_stiffness(wh_mesh *mesh, const wh_dense *diffusion, wh_sparse **stiffness,
                       wh_error *error) {
  int d = mesh->ambient;
  diffusion_source source = {0};
  if (!diffusion || wh_dense_size(diffusion) == 1)
    for (int k = 0; k < d; k++)
      source.everywhere.row[k].at[k] = diffusion ? diffusion->value[0] : 1;
  else if (diffusion->rows == d && diffusion->columns == d)
    source.everywhere = read_tensor(diffusion->value, 1, d);
  else if (diffusion->rows == mesh->cells && diffusion->columns == d * d)
    source.by_cell = diffusion;
  else
    return WH_FAIL(error, WH_BAD_INPUT,
                   "the diffusion is %d x %d, but this mesh takes a number or a %d x %d matrix",
                   diffusion->rows, diffusion->columns, d, d);
  WH_TRY(check_tensors(mesh, &source, error));
  return wh_assemble(mesh, stiffness_element, &source, stiffness, error);
}
