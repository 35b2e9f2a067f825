/* The point of a mesh that stands for a point that moves, and how its weights change with that
 * point. */
#pragma once

#include "mesh/mesh.h"

/* A mesh as a flow sees it. The mesh is borrowed. */
typedef struct {
  const wh_mesh *mesh;
  bool wraps; /* opposite sides of its bounding box are joined */
} wh_terrain;

typedef struct {
  int cell;
  double weight[4];   /* of its corners */
  wh_vector slope[4]; /* of each weight */
  wh_vector gap;      /* from the foot to the point */
  wh_vector beyond;   /* the part of the gap that runs on past the boundary, along the cell */
} wh_foot;

/* A point of a rule on a cell that has moved. */
typedef struct {
  double share;     /* of that cell's measure */
  double weight[4]; /* of its corners */
  wh_foot foot;
} wh_sample;

wh_status wh_terrain_of(wh_mesh *mesh, bool wraps, wh_terrain *terrain, wh_error *error);

/* The point must be within WH_MAX_COORDINATE. `near` is a cell close to it, or -1. */
wh_foot wh_find_foot(wh_terrain terrain, wh_vector point, int near);

/* One vertex's vector, of those that are listed coordinate by coordinate. */
static inline wh_vector wh_vertex_vector(const wh_mesh *mesh, double *vectors, int vertex) {
  return wh_row_vector(&(wh_dense){mesh->vertices, mesh->ambient, vectors}, vertex);
}

static inline void wh_add_vertex_vector(const wh_mesh *mesh, double *vectors, int vertex,
                                        wh_vector added) {
  for (int k = 0; k < mesh->ambient; k++)
    vectors[(size_t)k * (size_t)mesh->vertices + (size_t)vertex] += added.at[k];
}
