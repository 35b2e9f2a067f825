/* A region of the sphere, bounded by rings of longitude and latitude in degrees.
 *
 * An edge is straight in those coordinates and goes the short way round, but one from -180 to 180
 * between two meridians is a full turn, and one that ends at a pole is a meridian. A ring that
 * winds round the axis encloses the nearer pole. The region is what an odd number of rings enclose.
 */
#pragma once

#include "mesh/mesh.h"

typedef struct wh_outline wh_outline;

/* `corners` holds the rings end to end, unclosed, and `sizes` their lengths. No rings at all bound
 * the whole sphere. */
wh_status wh_outline_new(const wh_dense *corners, const wh_dense *sizes, wh_outline **outline,
                         wh_error *error);
void wh_outline_free(wh_outline *outline);
WH_DEFINE_OWNED(wh_outline)
size_t wh_outline_bytes(const wh_outline *outline);

/* A rough quadrature: rows of longitude, latitude and area on the unit sphere, all in the region.
 */
wh_status wh_outline_samples(const wh_outline *outline, wh_dense **samples, wh_error *error);
/* The region's edge as arcs of at most `step` degrees, without what two rings share, as along a cut
 * at the date line: distinct unit vectors, and two rows of them (from 1) for each arc. */
wh_status wh_outline_arcs(const wh_outline *outline, double step, wh_dense **ends, wh_dense **arcs,
                          wh_error *error);
