#include "plot/canvas.h"

#include <cairo-pdf.h>
#include <cairo-svg.h>
#include <stdlib.h>

/* Fontconfig holds its cached patterns by offsets, which the leak checker cannot follow. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#define CACHING_FONTS(call) (__lsan_disable(), (void)(call), __lsan_enable())
#else
#define CACHING_FONTS(call) ((void)(call))
#endif

static wh_status check(cairo_status_t status, wh_error *error) {
  if (status == CAIRO_STATUS_SUCCESS) return WH_OK;
  return WH_FAIL(error, status == CAIRO_STATUS_NO_MEMORY ? WH_NO_MEMORY : WH_IO_ERROR,
                 "cannot draw the picture: %s", cairo_status_to_string(status));
}

static cairo_status_t append(void *stream, const unsigned char *bytes, unsigned int length) {
  return fwrite(bytes, 1, length, stream) == length ? CAIRO_STATUS_SUCCESS : CAIRO_STATUS_NO_MEMORY;
}

static cairo_surface_t *new_surface(const wh_canvas *canvas, int width, int height) {
  if (canvas->format == WH_CANVAS_PNG)
    return cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height);
  if (canvas->format == WH_CANVAS_SVG)
    return cairo_svg_surface_create_for_stream(append, canvas->stream, width, height);
  return cairo_pdf_surface_create_for_stream(append, canvas->stream, width, height);
}

/* Without hinting, text has the same width in every format and at every scale. */
static void choose_font(cairo_t *cairo) {
  cairo_font_options_t *options = cairo_font_options_create();
  cairo_font_options_set_hint_style(options, CAIRO_HINT_STYLE_NONE);
  cairo_font_options_set_hint_metrics(options, CAIRO_HINT_METRICS_OFF);
  cairo_font_options_set_antialias(options, CAIRO_ANTIALIAS_GRAY);
  cairo_set_font_options(cairo, options);
  cairo_font_options_destroy(options);
  CACHING_FONTS(cairo_select_font_face(cairo, "DejaVu Sans", CAIRO_FONT_SLANT_NORMAL,
                                       CAIRO_FONT_WEIGHT_NORMAL));
}

wh_status wh_canvas_new(wh_canvas_format format, int width, int height, double scale,
                        wh_canvas **canvas, wh_error *error) {
  WH_OWNED(wh_canvas) *made = NULL;
  WH_NEW(made, 1);
  made->format = format;
  made->thinnest = format == WH_CANVAS_PNG ? 0.8 / scale : 0;
  made->stream = open_memstream(&made->bytes, &made->length);
  if (!made->stream) return check(CAIRO_STATUS_NO_MEMORY, error);
  made->surface = new_surface(made, width, height);
  made->cairo = cairo_create(made->surface);
  wh_canvas_use_colour(made, 0xFFFFFF);
  cairo_paint(made->cairo);
  cairo_scale(made->cairo, scale, scale);
  cairo_set_line_join(made->cairo, CAIRO_LINE_JOIN_ROUND);
  choose_font(made->cairo);
  WH_TRY(check(cairo_status(made->cairo), error));
  *canvas = WH_TAKE(made);
  return WH_OK;
}

wh_status wh_canvas_finish(wh_canvas *canvas, wh_error *error) {
  WH_TRY(check(cairo_status(canvas->cairo), error));
  if (canvas->format == WH_CANVAS_PNG)
    WH_TRY(
        check(cairo_surface_write_to_png_stream(canvas->surface, append, canvas->stream), error));
  cairo_surface_finish(canvas->surface);
  WH_TRY(check(cairo_surface_status(canvas->surface), error));
  return fflush(canvas->stream) == 0 ? WH_OK : check(CAIRO_STATUS_NO_MEMORY, error);
}

void wh_canvas_free(wh_canvas *canvas) {
  if (!canvas) return;
  cairo_destroy(canvas->cairo);
  cairo_surface_destroy(canvas->surface);
  if (canvas->stream) (void)fclose(canvas->stream);
  free(canvas->bytes);
  wh_free(canvas);
}

size_t wh_canvas_bytes(const wh_canvas *canvas) {
  if (canvas->format != WH_CANVAS_PNG) return sizeof *canvas;
  return (size_t)cairo_image_surface_get_stride(canvas->surface) *
         (size_t)cairo_image_surface_get_height(canvas->surface);
}

const uint32_t *wh_canvas_pixels(const wh_canvas *canvas, int *width, int *height) {
  cairo_surface_flush(canvas->surface);
  *width = cairo_image_surface_get_width(canvas->surface);
  *height = cairo_image_surface_get_height(canvas->surface);
  return (const uint32_t *)cairo_image_surface_get_data(canvas->surface);
}

void wh_canvas_enter(wh_canvas *canvas, double left, double top, double width, double height) {
  cairo_save(canvas->cairo);
  cairo_translate(canvas->cairo, left, top);
  if (width <= 0) return;
  cairo_rectangle(canvas->cairo, 0, 0, width, height);
  cairo_clip(canvas->cairo);
}

void wh_canvas_leave(wh_canvas *canvas) {
  cairo_restore(canvas->cairo);
}

void wh_canvas_use_colour(wh_canvas *canvas, uint32_t colour) {
  cairo_set_source_rgba(canvas->cairo, (colour >> 16 & 255) / 255.0, (colour >> 8 & 255) / 255.0,
                        (colour & 255) / 255.0, 1 - (colour >> 24) / 255.0);
}

double wh_canvas_text_width(wh_canvas *canvas, const char *text, double size) {
  cairo_text_extents_t extents;
  cairo_set_font_size(canvas->cairo, size);
  CACHING_FONTS(cairo_get_scaled_font(canvas->cairo));
  cairo_text_extents(canvas->cairo, text, &extents);
  return extents.x_advance;
}

void wh_canvas_text(wh_canvas *canvas, const char *text, double x, double y, wh_lettering style) {
  wh_canvas_enter(canvas, x, y, 0, 0);
  if (style.upright) cairo_rotate(canvas->cairo, -M_PI / 2);
  double width = wh_canvas_text_width(canvas, text, style.size);
  wh_canvas_use_colour(canvas, style.colour);
  cairo_move_to(canvas->cairo, -style.anchor * width, 0.365 * style.size);
  cairo_show_text(canvas->cairo, text);
  cairo_new_path(canvas->cairo);
  wh_canvas_leave(canvas);
}

void wh_canvas_ramp(wh_canvas *canvas, const unsigned char *ramp, int colours, double width,
                    double height) {
  enum { STOPS = 32 };
  cairo_pattern_t *gradient = cairo_pattern_create_linear(0, height, 0, 0);
  for (int stop = 0; stop <= STOPS; stop++) {
    const unsigned char *colour = ramp + 3 * ((stop * (colours - 1) + STOPS / 2) / STOPS);
    cairo_pattern_add_color_stop_rgb(gradient, (double)stop / STOPS, colour[0] / 255.0,
                                     colour[1] / 255.0, colour[2] / 255.0);
  }
  cairo_set_source(canvas->cairo, gradient);
  cairo_pattern_destroy(gradient);
  cairo_rectangle(canvas->cairo, 0, 0, width, height);
  cairo_fill(canvas->cairo);
}

wh_status wh_canvas_raster(wh_canvas *canvas, const wh_raster *raster,
                           const wh_colouring *colouring, double width, double height,
                           wh_error *error) {
  int columns = raster->width / colouring->samples, rows = raster->height / colouring->samples;
  /* An opaque image needs no mask, which some PDF viewers fringe with black. */
  cairo_surface_t *image = cairo_image_surface_create(CAIRO_FORMAT_RGB24, columns, rows);
  WH_TRY(check(cairo_surface_status(image), error));
  uint32_t *pixels = (uint32_t *)cairo_image_surface_get_data(image);
  wh_raster_colour(raster, colouring, pixels);
  cairo_surface_mark_dirty(image);
  cairo_save(canvas->cairo);
  cairo_scale(canvas->cairo, width / columns, height / rows);
  cairo_set_source_surface(canvas->cairo, image, 0, 0);
  if (canvas->format == WH_CANVAS_PNG)
    cairo_pattern_set_extend(cairo_get_source(canvas->cairo), CAIRO_EXTEND_PAD);
  cairo_rectangle(canvas->cairo, 0, 0, columns, rows);
  cairo_fill(canvas->cairo);
  cairo_restore(canvas->cairo);
  cairo_surface_destroy(image);
  return WH_OK;
}
