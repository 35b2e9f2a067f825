/* Quality meshes of a region of the plane or the sphere, by constrained Delaunay refinement. */
#pragma once

#include "mesh/mesh.h"

/* The bits of a segment's role. Segments with a bit form closed rings, read by the even-odd rule.
 */
enum { WH_DOMAIN = 1, WH_INNER = 2 };

typedef struct {
  /* A row a point: x and y, or a unit vector. The first `fixed` are the constraints' vertices,
   * which merge only with one another and only within rounding. The rest are sites. */
  const wh_dense *points;
  int fixed;
  /* NULL, or a row a segment: two rows of fixed points, counted from 1, and a role. */
  const wh_dense *segments;
  double radius; /* of the sphere; 0 in the plane */
  /* On a sphere with such rings: a point of the domain, and one of the inner zone. */
  wh_vector inside, inner_point;
  double inner_edge, outer_edge; /* the longest edges; may be infinite */
  /* NULL, or a further bound on an edge, given its middle (a unit vector on the sphere). */
  wh_status (*size)(void *context, wh_vector place, double *size, wh_error *error);
  void *size_context;
  double min_angle; /* in degrees */
  double cutoff;    /* a site this near a vertex or a segment is merged into it */
  double max_vertices;
} wh_delaunay_input;

typedef struct {
  int merged, outside; /* counts of the sites that are not vertices */
  int first_outside;   /* a row counted from 1, or 0 */
  int sharp;           /* triangles that sharp corners of the input leave under the angle */
} wh_delaunay_report;

/* The mesh does not depend on the order of the sites. */
wh_status wh_delaunay(const wh_delaunay_input *input, wh_mesh **mesh, wh_delaunay_report *report,
                      wh_error *error);
