#include "plot/animation.h"

#include <gif_lib.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/cancel.h"

static wh_status check(bool succeeded, wh_error *error) {
  return succeeded ? WH_OK : WH_FAIL(error, WH_NO_MEMORY, "out of memory for the GIF");
}

static int append(GifFileType *gif, const GifByteType *bytes, int length) {
  return (int)fwrite(bytes, 1, (size_t)length, gif->UserData);
}

static bool put_header(wh_animation *animation) {
  GifFileType *gif = animation->gif;
  ColorMapObject colours = {WH_GIF_COLOURS, 8, false, (GifColorType *)animation->palette};
  const unsigned char for_ever[] = {1, 0, 0};
  EGifSetGifVersion(gif, true);
  return EGifPutScreenDesc(gif, animation->width, animation->height, 8, 0, &colours) &&
         EGifPutExtensionLeader(gif, APPLICATION_EXT_FUNC_CODE) &&
         EGifPutExtensionBlock(gif, 11, "NETSCAPE2.0") &&
         EGifPutExtensionBlock(gif, sizeof for_ever, for_ever) && EGifPutExtensionTrailer(gif);
}

wh_status wh_animation_new(int width, int height, const unsigned char *palette,
                           wh_animation **animation, wh_error *error) {
  WH_OWNED(wh_animation) *made = NULL;
  WH_NEW(made, 1);
  made->width = width;
  made->height = height;
  memcpy(made->palette, palette, sizeof made->palette);
  WH_NEW(made->nearest, 1 << 18);
  made->stream = open_memstream(&made->bytes, &made->length);
  if (made->stream) made->gif = EGifOpen(made->stream, append, NULL);
  WH_TRY(check(made->gif && put_header(made), error));
  *animation = WH_TAKE(made);
  return WH_OK;
}

static GifPixelType entry_for(wh_animation *animation, uint32_t colour) {
  const int channel[3] = {(int)(colour >> 18 & 63), (int)(colour >> 10 & 63),
                          (int)(colour >> 2 & 63)};
  short *known = &animation->nearest[channel[0] << 12 | channel[1] << 6 | channel[2]];
  if (*known) return (GifPixelType)(*known - 1);
  for (int entry = 0, least = INT_MAX; entry < WH_GIF_COLOURS; entry++) {
    int distance = 0;
    for (int k = 0; k < 3; k++) {
      int gap = channel[k] * 255 / 63 - animation->palette[3 * entry + k];
      distance += gap * gap;
    }
    if (distance >= least) continue;
    least = distance;
    *known = (short)(entry + 1);
  }
  return (GifPixelType)(*known - 1);
}

wh_status wh_animation_add(wh_animation *animation, const wh_canvas *canvas, int centiseconds,
                           wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  int width, height;
  const uint32_t *pixels = wh_canvas_pixels(canvas, &width, &height);
  GraphicsControlBlock control = {DISPOSE_DO_NOT, false, centiseconds, NO_TRANSPARENT_COLOR};
  GifByteType extension[4];
  int length = (int)EGifGCBToExtension(&control, extension);
  WH_TRY(check(EGifPutExtension(animation->gif, GRAPHICS_EXT_FUNC_CODE, length, extension) &&
                   EGifPutImageDesc(animation->gif, 0, 0, width, height, false, NULL),
               error));
  WH_SCOPED GifPixelType *row = NULL;
  WH_NEW(row, width);
  for (int y = 0; y < height; y++) {
    for (int x = 0; x < width; x++) row[x] = entry_for(animation, *pixels++);
    WH_TRY(check(EGifPutLine(animation->gif, row, width), error));
  }
  return WH_OK;
}

wh_status wh_animation_finish(wh_animation *animation, wh_error *error) {
  return check(EGifCloseFile(WH_TAKE(animation->gif), NULL) && fflush(animation->stream) == 0,
               error);
}

void wh_animation_free(wh_animation *animation) {
  if (!animation) return;
  if (animation->gif) EGifCloseFile(animation->gif, NULL);
  if (animation->stream) (void)fclose(animation->stream);
  free(animation->bytes);
  wh_free(animation->nearest);
  wh_free(animation);
}
