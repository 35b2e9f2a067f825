/* Turning what a file lists into a valid mesh. */
#pragma once

#include "mesh/raw.h"

typedef struct {
  int merged, unused;                /* vertices */
  int conflicting;                   /* merged vertices whose data differed */
  int split, flat, repeated, turned; /* cells */
  int one_sided;                     /* pieces that have no consistent orientation */
} wh_repairs;

/* Vertices and cells keep their order. The raw mesh's columns are cut to the vertices kept. */
wh_status wh_mesh_repair(wh_raw_mesh *raw, wh_mesh **mesh, wh_repairs *repairs, wh_error *error);

/* Its steps. */

/* first[i] becomes the first of the `count` keys that has the same bytes as key i. */
wh_status wh_find_first_equal(const void *keys, size_t key_bytes, int count, int *first,
                              wh_error *error);
/* Cuts a polygon into count - 2 triangles, using `ring` as work space. A fan from the first corner
 * is preferred. */
wh_status wh_split_polygon(const wh_vector *place, int *ring, int count, int *triangles,
                           wh_error *error);
/* Makes each piece of a surface face outwards if closed, and else as most of its triangles do. */
wh_status wh_mesh_orient(wh_mesh *mesh, wh_repairs *repairs, wh_error *error);
