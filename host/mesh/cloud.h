/* How far a cube lies from some points in space, or from their convex hull. */
#pragma once

#include "mesh/mesh.h"

typedef struct wh_cloud wh_cloud;

/* `points` has one row of three or more, and must outlive the cloud. The hull is that of some
 * hundreds of planes which touch the points, so it is a little too large. */
wh_status wh_cloud_new(const wh_dense *points, bool convex, wh_cloud **cloud, wh_error *error);
void wh_cloud_free(wh_cloud *cloud);
WH_DEFINE_OWNED(wh_cloud)

/* The box of the points, widened by `distance`. */
wh_box wh_cloud_box(const wh_cloud *cloud, double distance);
/* True if the cube comes within `distance`, and for some cubes that narrowly miss. */
bool wh_cloud_reaches(const wh_cloud *cloud, wh_vector centre, double half_side, double distance);
/* Roughly, the volume that lies within `distance`. */
double wh_cloud_volume(const wh_cloud *cloud, double distance);
