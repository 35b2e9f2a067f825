#include "mesh/raw.h"

#include <stdio.h>

#include "base/cancel.h"

wh_status wh_numbers_add(wh_numbers *list, double value, wh_error *error) {
  if (list->count % 65536 == 65535) WH_TRY(wh_check_cancelled(error));
  if (list->count == list->room) {
    WH_RESIZE(list->value, 2 * list->room + 16);
    list->room = 2 * list->room + 16;
  }
  list->value[list->count++] = value;
  return WH_OK;
}

void wh_numbers_clear(wh_numbers *list) {
  wh_free(list->value);
  *list = (wh_numbers){0};
}

wh_status wh_raw_add_cell(wh_raw_mesh *raw, int dimension, const double *corner, size_t corners,
                          wh_error *error) {
  if (corners <= (size_t)dimension) dimension = (int)corners - 1;
  if (dimension < 1 || dimension < raw->dimension) return WH_OK;
  if (dimension > raw->dimension) raw->cells.count = 0;
  raw->dimension = dimension;
  WH_TRY(wh_numbers_add(&raw->cells, (double)corners, error));
  for (size_t i = 0; i < corners; i++) WH_TRY(wh_numbers_add(&raw->cells, corner[i], error));
  return WH_OK;
}

wh_status wh_raw_add_columns(wh_raw_mesh *raw, const char *name, size_t length, int components,
                             wh_error *error) {
  if (components > WH_MOST_VERTEX_COLUMNS - raw->columns)
    return WH_FAIL(error, WH_TOO_LARGE,
                   "the file has over %d values for each vertex. Export fewer of them.",
                   WH_MOST_VERTEX_COLUMNS);
  WH_RESIZE(raw->column, raw->columns + components);
  int shown = length < WH_COLUMN_NAME_ROOM - 16 ? (int)length : WH_COLUMN_NAME_ROOM - 16;
  for (int k = 0; k < components; k++) {
    wh_vertex_column *column = &raw->column[raw->columns++];
    *column = (wh_vertex_column){0};
    int used = snprintf(column->name, sizeof column->name, "%.*s", shown, name);
    if (components > 1) (void)snprintf(column->name + used, 16, "_%d", k + 1);
  }
  return WH_OK;
}

void wh_raw_mesh_free(wh_raw_mesh *raw) {
  if (!raw) return;
  wh_numbers_clear(&raw->coordinates);
  wh_numbers_clear(&raw->cells);
  for (int j = 0; j < raw->columns; j++) wh_numbers_clear(&raw->column[j].values);
  wh_free(raw->column);
  wh_free(raw);
}
