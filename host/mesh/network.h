/* A mesh of segments along lines in the plane or in space, which are joined where they meet. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  const wh_dense *points; /* of all the lines, end to end */
  const wh_dense *sizes;  /* how many each line has */
  double tolerance;       /* an end this close to a line joins it */
  bool joins_crossings;   /* in the plane; otherwise lines that share no point pass each other */
  double max_edge;
  double cutoff; /* a point this close to the last one along its line is dropped */
  double snap;   /* as in wh_mesh */
} wh_network;

/* Segments run as their lines do. Of those that repeat, the first is kept. */
wh_status wh_mesh_network(const wh_network *network, wh_mesh **mesh, wh_error *error);
