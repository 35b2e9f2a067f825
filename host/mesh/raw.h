/* A mesh as a file lists it, before any mending. It grows as it is read, so a header's counts
 * never decide how much is allocated. */
#pragma once

#include "mesh/mesh.h"

enum { WH_MOST_VERTEX_COLUMNS = 2000, WH_COLUMN_NAME_ROOM = 256 };

typedef struct {
  double *value;
  size_t count, room;
} wh_numbers;

wh_status wh_numbers_add(wh_numbers *list, double value, wh_error *error);
void wh_numbers_clear(wh_numbers *list);
#define WH_SCOPED_NUMBERS __attribute__((cleanup(wh_numbers_clear))) wh_numbers

typedef struct {
  char name[WH_COLUMN_NAME_ROOM];
  wh_numbers values;
} wh_vertex_column;

typedef struct {
  wh_numbers coordinates; /* three a vertex */
  int dimension;          /* the highest so far; only cells of that dimension are kept */
  wh_numbers cells;       /* for each, its number of corners and then their vertices, from 0 */
  wh_vertex_column *column;
  int columns;
  bool unjoined; /* the format repeats a vertex for each of its cells */
} wh_raw_mesh;

static inline int wh_raw_vertices(const wh_raw_mesh *raw) {
  return (int)(raw->coordinates.count / 3);
}

static inline wh_vector wh_raw_place(const wh_raw_mesh *raw, int vertex) {
  const double *at = raw->coordinates.value + 3 * (size_t)vertex;
  return (wh_vector){{at[0], at[1], at[2]}};
}

/* A point, a chain of segments, a polygon or a tetrahedron, by its dimension. */
wh_status wh_raw_add_cell(wh_raw_mesh *raw, int dimension, const double *corner, size_t corners,
                          wh_error *error);
/* Adds empty columns: `name` alone, or name_1, name_2 and so on for several components. */
wh_status wh_raw_add_columns(wh_raw_mesh *raw, const char *name, size_t length, int components,
                             wh_error *error);
void wh_raw_mesh_free(wh_raw_mesh *raw);
WH_DEFINE_OWNED(wh_raw_mesh)
