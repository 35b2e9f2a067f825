/* A white page to draw on, in points from its top left corner. Its file is made in memory. */
#pragma once

#include <cairo.h>
#include <stdio.h>

#include "plot/raster.h"

typedef enum { WH_CANVAS_PNG, WH_CANVAS_SVG, WH_CANVAS_PDF } wh_canvas_format;

typedef struct {
  wh_canvas_format format;
  cairo_surface_t *surface;
  cairo_t *cairo;
  double thinnest; /* a line that still shows */
  FILE *stream;
  char *bytes; /* of the file, once finished */
  size_t length;
} wh_canvas;

/* Width and height are the file's own, in pixels or points; the drawing is enlarged by `scale`. */
wh_status wh_canvas_new(wh_canvas_format format, int width, int height, double scale,
                        wh_canvas **canvas, wh_error *error);
wh_status wh_canvas_finish(wh_canvas *canvas, wh_error *error);
void wh_canvas_free(wh_canvas *canvas);
WH_DEFINE_OWNED(wh_canvas)
size_t wh_canvas_bytes(const wh_canvas *canvas);

/* The pixels of a PNG canvas, row by row, as 0xFFRRGGBB. */
const uint32_t *wh_canvas_pixels(const wh_canvas *canvas, int *width, int *height);

/* Moves the origin until wh_canvas_leave. A positive width clips to that box. */
void wh_canvas_enter(wh_canvas *canvas, double left, double top, double width, double height);
void wh_canvas_leave(wh_canvas *canvas);
/* 0xTTRRGGBB, where TT is the transparency. */
void wh_canvas_use_colour(wh_canvas *canvas, uint32_t colour);

typedef struct {
  double size;
  double anchor; /* 0 starts the text at its place, 1 ends it there */
  bool upright;  /* reads from bottom to top */
  uint32_t colour;
} wh_lettering;

/* Text must be valid UTF-8. Its place is halfway up the digits. */
void wh_canvas_text(wh_canvas *canvas, const char *text, double x, double y, wh_lettering style);
double wh_canvas_text_width(wh_canvas *canvas, const char *text, double size);

/* Each fills a box at the origin. The ramp runs upwards. */
void wh_canvas_ramp(wh_canvas *canvas, const unsigned char *ramp, int colours, double width,
                    double height);
wh_status wh_canvas_raster(wh_canvas *canvas, const wh_raster *raster,
                           const wh_colouring *colouring, double width, double height,
                           wh_error *error);
