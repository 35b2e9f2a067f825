/* Writing one variable on a regular grid as netCDF: create, set attributes, append, commit. With a
 * time axis, each append adds a slice, so a series never has to be in memory at once. */
#pragma once

#include "base/atomic_file.h"
#include "io/gridded.h"

typedef struct {
  const char *variable, *axis[3];
  const char *time;    /* NULL for a single slice */
  const char *mapping; /* an empty variable that describes the coordinate system, or NULL */
  double scale;        /* from the grid's coordinates to the file's */
} wh_netcdf_layout;

typedef struct {
  wh_atomic_file *file;
  wh_regular_grid grid; /* in the file's coordinates */
  int id, variable, axis[3], time;
  bool is_open, has_time;
  size_t slices;
} wh_netcdf;

wh_status wh_netcdf_create(const char *path, const wh_regular_grid *grid, wh_netcdf_layout layout,
                           wh_netcdf **writer, wh_error *error);
/* Before the first append. `owner` names a variable, or is NULL for the file. */
wh_status wh_netcdf_set_text(wh_netcdf *writer, const char *owner, const char *key,
                             const char *text, wh_error *error);
wh_status wh_netcdf_set_numbers(wh_netcdf *writer, const char *owner, const char *key,
                                const wh_dense *numbers, wh_error *error);
/* The gridder's grid is the one given to create. */
wh_status wh_netcdf_append(wh_netcdf *writer, const wh_gridder *gridder, const double *values,
                           double time, wh_error *error);
wh_status wh_netcdf_commit(wh_netcdf *writer, wh_error *error);
void wh_netcdf_free(wh_netcdf *writer);
WH_DEFINE_OWNED(wh_netcdf)
