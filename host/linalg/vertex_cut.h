/* The smallest vertex separator in a band around a given one, by maximum flow (Menger). */
#pragma once

#include "linalg/sparse.h"

/* A piece of a graph, listed as the near side, the far side, then the separator. */
typedef struct {
  int *vertex;
  int near, far, separator;
} wh_bisection;

/* Threads may share one, on pieces that no edge joins. */
typedef struct wh_vertex_cutter wh_vertex_cutter;

/* Every piece is a part of the list `vertices`. `removed` marks the vertices of separators. */
wh_status wh_vertex_cutter_new(const wh_sparse *graph, const int *vertices, bool *removed,
                               wh_vertex_cutter **cutter, wh_error *error);
void wh_vertex_cutter_free(wh_vertex_cutter *cutter);
WH_DEFINE_OWNED(wh_vertex_cutter)

/* Moves the separator, by at most `layers` edges, if that makes it smaller. */
void wh_tighten_separator(const wh_vertex_cutter *cutter, int layers, wh_bisection *piece);
