/* Writing the numbers of a mesh file, in text or in binary. */
#pragma once

#include <stdio.h>

#include "io/mesh_scanner.h"

typedef struct {
  const char *name;
  const double *value; /* of each vertex */
} wh_mesh_column;

typedef struct {
  const wh_mesh *mesh;
  const wh_mesh_column *column;
  int columns;
  bool binary, big_endian;
  FILE *stream; /* whoever closes it notices any error */
  bool mid_row;
} wh_emitter;

void wh_emit_text(wh_emitter *out, const char *format, ...) __attribute__((format(printf, 2, 3)));
void wh_emit_number(wh_emitter *out, wh_scalar type, double value);
/* Ends a line of text; nothing in binary. */
void wh_emit_row_end(wh_emitter *out);
/* Ends binary numbers with the line end that text already has. */
void wh_emit_block_end(wh_emitter *out);
void wh_emit_vector(wh_emitter *out, wh_scalar type, wh_vector vector);
/* A cell's vertices, counted from `base`. Tetrahedra get a positive volume. */
void wh_emit_corners(wh_emitter *out, wh_scalar type, int cell, int base);

/* A row for each vertex or cell. A cell's row starts with its size if `counted`. */
void wh_emit_vertices(wh_emitter *out);
void wh_emit_cells(wh_emitter *out, bool counted);
void wh_emit_column(wh_emitter *out, int column);

/* Refuses a mesh that 32-bit coordinates would visibly move. */
wh_status wh_check_single_precision(const wh_mesh *mesh, const char *cure, wh_error *error);
