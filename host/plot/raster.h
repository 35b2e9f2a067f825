/* What each pixel of a panel shows: a face, and a place on it. Geometry is rasterised once; any
 * number of fields can then be measured and coloured through it. */
#pragma once

#include <stdint.h>

#include "mesh/mesh.h"
#include "plot/view.h"

enum { WH_NO_FACE = -1 };

typedef struct {
  int face;
  float weight[2]; /* of the face's second and third corners */
  float light;     /* from 0 to 1 */
} wh_pixel;

typedef struct {
  int corner[3];
  int cell; /* of the mesh */
} wh_face;

typedef struct {
  wh_view view; /* whose panel coordinates count pixels */
  int width, height;
  wh_pixel *pixel;
  double *nearness; /* the z-buffer, in a view of space */
  wh_face *face;    /* NULL when the faces are points */
  int face_count, vertices;
} wh_raster;

wh_status wh_raster_new(const wh_view *view, int width, int height, wh_raster **raster,
                        wh_error *error);
void wh_raster_free(wh_raster *raster);
WH_DEFINE_OWNED(wh_raster)
size_t wh_raster_bytes(const wh_raster *raster);

static inline size_t wh_raster_size(const wh_raster *raster) {
  return (size_t)raster->width * (size_t)raster->height;
}

/* The pixels, of `count` in a row or column, whose centres lie from `low` to `high`. */
typedef struct {
  int first, last;
} wh_run;

static inline wh_run wh_pixels_between(double low, double high, int count) {
  if (!(low <= count && high >= 0)) return (wh_run){0, -1};
  return (wh_run){low < 0 ? 0 : (int)ceil(low - 0.5),
                  high >= count ? count - 1 : (int)floor(high - 0.5)};
}

/* Sets a pixel, unless the z-buffer holds something nearer. */
static inline void wh_raster_set(wh_raster *raster, int x, int y, double nearness, wh_pixel pixel) {
  size_t at = (size_t)y * (size_t)raster->width + (size_t)x;
  if (raster->nearness) {
    if (nearness < raster->nearness[at]) return;
    raster->nearness[at] = nearness;
  }
  raster->pixel[at] = pixel;
}

/* The places of a cell's vertices. One that wraps around is drawn at the high end of the axis. */
void wh_drawn_corners(const wh_mesh *mesh, const int *vertex, int count, wh_vector *corner);

/* A new raster is filled by one of the next five. Radii count pixels. */

/* Segments as lines of this radius, triangles, or the boundary of tetrahedra. */
wh_status wh_raster_mesh(wh_raster *raster, wh_mesh *mesh, double radius, wh_error *error);
wh_status wh_raster_dots(wh_raster *raster, const wh_dense *points, double radius, wh_error *error);
typedef struct {
  double first[2], step[2];
  int count[2];
} wh_lattice;
/* A cell around each point. */
wh_status wh_raster_lattice(wh_raster *raster, const wh_dense *points, const wh_lattice *lattice,
                            wh_error *error);
/* A face for each polygon, which takes the next `counts` of the rings, as wh_raster_clip has them.
 * Later polygons cover earlier ones. */
wh_status wh_raster_polygons(wh_raster *raster, const wh_dense *rings, const wh_dense *counts,
                             wh_error *error);
/* The whole plane or globe, as one face. */
void wh_raster_cover(wh_raster *raster);

/* Whether points in the plane fill at least a tenth of a regular lattice. */
wh_status wh_find_lattice(const wh_dense *points, wh_lattice *lattice, bool *found,
                          wh_error *error);
/* The parts of wh_raster_mesh. `place` holds embedded vertices, and `centre` is in pixels. */
wh_status wh_raster_spherical_faces(wh_raster *raster, const wh_vector *place, wh_error *error);
void wh_raster_disc(wh_raster *raster, wh_vector centre, double radius, wh_pixel pixel);

/* Empties the pixels outside closed rings, which follow one another with a row of NaN after each.
 */
wh_status wh_raster_clip(wh_raster *raster, const wh_dense *rings, wh_error *error);

/* The value at a pixel that has a face, from one value a vertex. */
double wh_raster_value(const wh_raster *raster, size_t at, const double *values);
/* The least and greatest finite values shown. Returns how many pixels have a face. */
size_t wh_raster_range(const wh_raster *raster, const double *values, double range[2]);
/* Whether a surface lies in front of this embedded point. */
bool wh_raster_hides(const wh_raster *raster, wh_vector point);
/* The pixels with a face on a staggered grid of this spacing, as a vector. */
wh_status wh_raster_spread(const wh_raster *raster, double spacing, wh_dense **pixels,
                           wh_error *error);

typedef struct {
  const double *values; /* NULL colours everything `plain` */
  double limits[2];
  const unsigned char *ramp; /* red, green and blue of each of `colours` */
  int colours;
  uint32_t plain; /* 0xRRGGBB, also for missing values */
  double ink;     /* how dark the borders between faces are, from 0 to 1 */
  int samples;    /* pixels of the raster along a side of one of the image */
} wh_colouring;

/* Fills an image of 0xRRGGBB on white, whose rows are width / samples long. */
void wh_raster_colour(const wh_raster *raster, const wh_colouring *colouring, uint32_t *image);
