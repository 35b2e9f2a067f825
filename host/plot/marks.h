/* Lines, areas, dots and arrows, drawn as vectors through a view. Points are rows. */
#pragma once

#include "plot/canvas.h"

typedef struct {
  uint32_t colour; /* as wh_canvas_use_colour takes it */
  double size;     /* the width of a line, or the radius of a dot */
  bool halo;       /* a pale rim, so that the mark shows on any colour */
  bool dashed;
} wh_stroke;

/* A row that is not finite breaks the line. On the sphere, rows are longitude and latitude, and
 * the cuts that maps make along the date line and at the poles are left out. */
wh_status wh_draw_line(wh_canvas *canvas, const wh_view *view, const wh_dense *points,
                       wh_stroke stroke, wh_error *error);
/* The edges of a plane mesh. */
void wh_draw_edges(wh_canvas *canvas, const wh_view *view, const wh_mesh *mesh, wh_stroke stroke);
/* The area between two curves, from rows of x, lower and upper. */
void wh_draw_band(wh_canvas *canvas, const wh_view *view, const wh_dense *rows, uint32_t colour);
/* `sizes` multiplies each radius, and `surface` hides dots behind it. Either may be NULL. */
wh_status wh_draw_dots(wh_canvas *canvas, const wh_view *view, const wh_dense *points,
                       const wh_dense *sizes, const wh_raster *surface, wh_stroke stroke,
                       wh_error *error);
/* A unit vector is `length` long. On the sphere, two components are east and north. */
void wh_draw_arrows(wh_canvas *canvas, const wh_view *view, const wh_dense *points,
                    const wh_dense *vectors, double length, wh_stroke stroke);
