#include "io/archive_objects.h"

static wh_status check_revolved(const wh_mesh *mesh, wh_error *error) {
  if (mesh->dimension != 2 || mesh->ambient != 3)
    return WH_FAIL(error, WH_BAD_INPUT, "its chart needs triangles with three coordinates");
  if (mesh->tube_radius >= mesh->ring_radius)
    return WH_FAIL(error, WH_BAD_INPUT, "its tube is wider than its ring");
  for (int v = 0; v < mesh->vertices; v++) {
    const double *at = mesh->place[v].at;
    double off = hypot(at[0], at[1]) - mesh->ring_radius;
    if (mesh->tube_radius > 0) off = hypot(off, at[2]) - mesh->tube_radius;
    if (!(fabs(off) <= 1e-6 * mesh->ring_radius))
      return WH_FAIL(error, WH_BAD_INPUT, "vertex %d is not on the surface of its chart", v + 1);
  }
  return WH_OK;
}

static wh_status check_period(const wh_mesh *mesh, int axis, wh_error *error) {
  double period = mesh->period.at[axis], low = INFINITY, high = -INFINITY;
  if (period == 0) return WH_OK;
  for (int v = 0; v < mesh->vertices; v++) {
    low = fmin(low, mesh->place[v].at[axis]);
    high = fmax(high, mesh->place[v].at[axis]);
  }
  if (axis < mesh->ambient && mesh->dimension == mesh->ambient && high - low < period &&
      period <= 2 * WH_MAX_COORDINATE)
    return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "its period along %c does not suit its vertices", 'x' + axis);
}

wh_status wh_saved_mesh(const wh_dense *vertices, const wh_dense *cells, wh_saved_setting setting,
                        wh_mesh **mesh, wh_error *error) {
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(wh_mesh_fill(vertices, cells, &made, error));
  made->radius = setting.radius;
  made->ring_radius = setting.ring_radius;
  made->tube_radius = setting.tube_radius;
  made->period = setting.period;
  made->snap = setting.snap;
  if (made->ring_radius > 0) WH_TRY(check_revolved(made, error));
  for (int axis = 0; axis < 3; axis++) WH_TRY(check_period(made, axis, error));
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}

static bool is_whole_within(double number, double low, double high) {
  return number >= low && number <= high && number == floor(number);
}

wh_status wh_saved_sparse(int rows, const wh_dense *counts, const wh_dense *indices,
                          const wh_dense *values, wh_sparse **matrix, wh_error *error) {
  if (counts->columns != 1 || indices->columns != 1 || values->columns != 1 ||
      indices->rows != values->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "its indices and values differ in size");
  WH_OWNED(wh_sparse) *made = NULL;
  WH_TRY(wh_sparse_new(rows, counts->rows, (size_t)values->rows, &made, error));
  int entry = 0;
  for (int j = 0; j < made->columns; j++) {
    if (!is_whole_within(counts->value[j], 0, values->rows - entry))
      return WH_FAIL(error, WH_BAD_INPUT, "column %d has an impossible count of entries", j + 1);
    made->start[j + 1] = entry + (int)counts->value[j];
    for (int last = 0; entry < made->start[j + 1]; entry++) {
      if (!is_whole_within(indices->value[entry], last + 1.0, rows))
        return WH_FAIL(error, WH_BAD_INPUT, "the rows of column %d are out of range or of order",
                       j + 1);
      last = (int)indices->value[entry];
      made->row[entry] = last - 1;
      made->value[entry] = values->value[entry];
    }
  }
  if (entry != values->rows) return WH_FAIL(error, WH_BAD_INPUT, "some entries are in no column");
  *matrix = WH_TAKE(made);
  return WH_OK;
}
