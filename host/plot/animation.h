/* A looping GIF whose frames share one palette, made in memory. */
#pragma once

#include "plot/canvas.h"

enum { WH_GIF_COLOURS = 256 };

typedef struct {
  struct GifFileType *gif;
  int width, height;
  unsigned char palette[3 * WH_GIF_COLOURS];
  short *nearest; /* for each colour at six bits a channel: its entry plus 1, or 0 if not yet met */
  FILE *stream;
  char *bytes; /* of the file, once finished */
  size_t length;
} wh_animation;

wh_status wh_animation_new(int width, int height, const unsigned char *palette,
                           wh_animation **animation, wh_error *error);
/* The canvas is a PNG one of the animation's size. */
wh_status wh_animation_add(wh_animation *animation, const wh_canvas *canvas, int centiseconds,
                           wh_error *error);
wh_status wh_animation_finish(wh_animation *animation, wh_error *error);
void wh_animation_free(wh_animation *animation);
WH_DEFINE_OWNED(wh_animation)
