#include "io/netcdf/writer.h"

#include <limits.h>
#include <math.h>
#include <netcdf.h>
#include <stdlib.h>
#include <string.h>

#include "base/progress.h"

static const double FILL = NC_FILL_DOUBLE;

static wh_status check(const wh_netcdf *writer, int code, wh_error *error) {
  if (code == NC_NOERR) return WH_OK;
  return WH_FAIL(error, WH_IO_ERROR, "cannot write %s: %s", writer->file->path, nc_strerror(code));
}

/* Needs `writer` and `error` in scope. */
#define NETCDF_TRY(call) WH_TRY(check(writer, (call), error))

static wh_status define_axis(wh_netcdf *writer, const char *name, size_t length, int *dimension,
                             int *variable, wh_error *error) {
  NETCDF_TRY(nc_def_dim(writer->id, name, length, dimension));
  return check(writer, nc_def_var(writer->id, name, NC_DOUBLE, 1, dimension, variable), error);
}

static wh_status define(wh_netcdf *writer, wh_netcdf_layout layout, wh_error *error) {
  int dimensions[4], count = 0, unused = 0;
  NETCDF_TRY(nc_set_fill(writer->id, NC_NOFILL, &unused));
  if (layout.time)
    WH_TRY(
        define_axis(writer, layout.time, NC_UNLIMITED, &dimensions[count++], &writer->time, error));
  for (int k = writer->grid.dimension - 1; k >= 0; k--)
    WH_TRY(define_axis(writer, layout.axis[k], (size_t)writer->grid.axis[k].nodes,
                       &dimensions[count++], &writer->axis[k], error));
  if (layout.mapping) NETCDF_TRY(nc_def_var(writer->id, layout.mapping, NC_INT, 0, NULL, &unused));
  NETCDF_TRY(
      nc_def_var(writer->id, layout.variable, NC_DOUBLE, count, dimensions, &writer->variable));
  NETCDF_TRY(nc_put_att_double(writer->id, writer->variable, "_FillValue", NC_DOUBLE, 1, &FILL));
  return WH_OK;
}

wh_status wh_netcdf_create(const char *path, const wh_regular_grid *grid, wh_netcdf_layout layout,
                           wh_netcdf **result, wh_error *error) {
  WH_OWNED(wh_netcdf) *writer = NULL;
  WH_NEW(writer, 1);
  WH_TRY(wh_atomic_file_open(path, &writer->file, error));
  /* netCDF cannot take a resolved path for an address. */
  char local[PATH_MAX];
  if (!writer->file->temporary_path || !realpath(writer->file->temporary_path, local))
    return WH_FAIL(error, WH_IO_ERROR, "cannot write %s: netCDF needs an ordinary file", path);
  NETCDF_TRY(nc_create(local, NC_CLOBBER | NC_64BIT_OFFSET, &writer->id));
  writer->is_open = true;
  writer->has_time = layout.time != NULL;
  writer->grid = *grid;
  for (int k = 0; k < grid->dimension && k < 2; k++) {
    writer->grid.axis[k].first *= layout.scale;
    writer->grid.axis[k].step *= layout.scale;
  }
  WH_TRY(define(writer, layout, error));
  *result = WH_TAKE(writer);
  return WH_OK;
}

static wh_status find_owner(wh_netcdf *writer, const char *owner, int *id, wh_error *error) {
  *id = NC_GLOBAL;
  return owner ? check(writer, nc_inq_varid(writer->id, owner, id), error) : WH_OK;
}

wh_status wh_netcdf_set_text(wh_netcdf *writer, const char *owner, const char *key,
                             const char *text, wh_error *error) {
  int id = 0;
  WH_TRY(find_owner(writer, owner, &id, error));
  return check(writer, nc_put_att_text(writer->id, id, key, strlen(text), text), error);
}

wh_status wh_netcdf_set_numbers(wh_netcdf *writer, const char *owner, const char *key,
                                const wh_dense *numbers, wh_error *error) {
  int id = 0;
  WH_TRY(find_owner(writer, owner, &id, error));
  NETCDF_TRY(
      nc_put_att_double(writer->id, id, key, NC_DOUBLE, wh_dense_size(numbers), numbers->value));
  return WH_OK;
}

static wh_status write_coordinates(wh_netcdf *writer, int k, wh_error *error) {
  wh_grid_axis axis = writer->grid.axis[k];
  WH_SCOPED double *coordinates = NULL;
  WH_NEW(coordinates, axis.nodes);
  for (int i = 0; i < axis.nodes; i++) coordinates[i] = axis.first + axis.step * i;
  return check(writer, nc_put_var_double(writer->id, writer->axis[k], coordinates), error);
}

static wh_status put_rows(wh_netcdf *writer, int layer, int row, int count, double *rows,
                          wh_error *error) {
  size_t width = (size_t)writer->grid.axis[0].nodes;
  for (size_t i = 0; i < width * (size_t)count; i++)
    if (isnan(rows[i])) rows[i] = FILL;
  /* Time, z, y and x, of which the file has the last few, and perhaps time before them. */
  size_t start[4] = {0, (size_t)layer, (size_t)row, 0}, size[4] = {1, 1, (size_t)count, width};
  int first = 4 - writer->grid.dimension - writer->has_time;
  if (writer->has_time) {
    start[first] = writer->slices;
    size[first] = 1;
  }
  NETCDF_TRY(nc_put_vara_double(writer->id, writer->variable, start + first, size + first, rows));
  return WH_OK;
}

wh_status wh_netcdf_append(wh_netcdf *writer, const wh_gridder *gridder, const double *values,
                           double time, wh_error *error) {
  if (writer->slices == 0) NETCDF_TRY(nc_enddef(writer->id));
  for (int k = 0; writer->slices == 0 && k < writer->grid.dimension; k++)
    WH_TRY(write_coordinates(writer, k, error));
  if (writer->has_time)
    NETCDF_TRY(nc_put_var1_double(writer->id, writer->time, &writer->slices, &time));
  const wh_grid_axis *axis = writer->grid.axis;
  int chunk = wh_gridder_chunk(gridder), height = axis[1].nodes;
  WH_SCOPED double *rows = NULL;
  WH_NEW(rows, (size_t)chunk * axis[0].nodes);
  for (int layer = 0; layer < axis[2].nodes; layer++)
    for (int row = 0; row < height; row += chunk) {
      wh_progress("writing rows: %d of %d", layer * height + row, axis[2].nodes * height);
      int count = height - row < chunk ? height - row : chunk;
      WH_TRY(wh_gridder_rows(gridder, values, layer * height + row, count, rows, error));
      WH_TRY(put_rows(writer, layer, row, count, rows, error));
    }
  writer->slices++;
  return WH_OK;
}

wh_status wh_netcdf_commit(wh_netcdf *writer, wh_error *error) {
  writer->is_open = false;
  NETCDF_TRY(nc_close(writer->id));
  return wh_atomic_file_commit(writer->file, error);
}

void wh_netcdf_free(wh_netcdf *writer) {
  if (!writer) return;
  if (writer->is_open) nc_abort(writer->id);
  wh_atomic_file_free(writer->file);
  wh_free(writer);
}
