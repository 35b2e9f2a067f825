/* Drawing. Every function but the first takes the canvas, and marks then take a view. */
#include "bind/plot/plot.h"
#include "plot/marks.h"

static void free_canvas(void *canvas) {
  wh_canvas_free(canvas);
}

static size_t canvas_bytes(const void *canvas) {
  return wh_canvas_bytes(canvas);
}

const wh_lua_type wh_canvas_type = {"canvas", free_canvas, canvas_bytes};

static wh_canvas *to_canvas(lua_State *L) {
  return wh_lua_object(L, 1, &wh_canvas_type);
}

static uint32_t colour_field(lua_State *L, int index, const char *name) {
  return (uint32_t)wh_lua_number_field(L, index, name);
}

static wh_stroke to_stroke(lua_State *L, int index) {
  return (wh_stroke){colour_field(L, index, "colour"), wh_lua_number_field(L, index, "size"),
                     wh_lua_flag_field(L, index, "halo"), wh_lua_flag_field(L, index, "dashed")};
}

/* (format, width, height, scale) */
static int new_canvas(lua_State *L) {
  static const char *const formats[] = {"png", "svg", "pdf", NULL};
  wh_canvas_format format = (wh_canvas_format)luaL_checkoption(L, 1, NULL, formats);
  int width = wh_lua_int(L, 2, 1, 32767), height = wh_lua_int(L, 3, 1, 32767);
  double scale = luaL_checknumber(L, 4);
  wh_canvas **canvas = wh_lua_new(L, &wh_canvas_type);
  wh_error error;
  return wh_lua_made(L, wh_canvas_new(format, width, height, scale, canvas, &error), &error);
}

/* (left, top [, width, height]) */
static int enter(lua_State *L) {
  wh_canvas_enter(to_canvas(L), lua_tonumber(L, 2), lua_tonumber(L, 3), lua_tonumber(L, 4),
                  lua_tonumber(L, 5));
  return 0;
}

static int leave(lua_State *L) {
  wh_canvas_leave(to_canvas(L));
  return 0;
}

/* (text, x, y, { size, anchor, upright, colour }) */
static int text(lua_State *L) {
  wh_lettering style = {wh_lua_number_field(L, 5, "size"), wh_lua_number_field(L, 5, "anchor"),
                        wh_lua_flag_field(L, 5, "upright"), colour_field(L, 5, "colour")};
  wh_canvas_text(to_canvas(L), luaL_checkstring(L, 2), lua_tonumber(L, 3), lua_tonumber(L, 4),
                 style);
  return 0;
}

/* (text, size) */
static int text_width(lua_State *L) {
  lua_pushnumber(L, wh_canvas_text_width(to_canvas(L), luaL_checkstring(L, 2), lua_tonumber(L, 3)));
  return 1;
}

static const unsigned char *to_ramp(lua_State *L, int index, int *colours) {
  const char *ramp = luaL_checkstring(L, index);
  *colours = (int)(lua_rawlen(L, index) / 3);
  return (const unsigned char *)ramp;
}

/* (ramp, width, height) */
static int ramp(lua_State *L) {
  int colours;
  const unsigned char *bytes = to_ramp(L, 2, &colours);
  wh_canvas_ramp(to_canvas(L), bytes, colours, lua_tonumber(L, 3), lua_tonumber(L, 4));
  return 0;
}

/* (view, raster, { low, high, plain, ink, samples } [, values, ramp]) */
static int paint(lua_State *L) {
  wh_view view = wh_lua_view(L, 2);
  const wh_raster *raster = wh_lua_object(L, 3, &wh_raster_type);
  wh_colouring colouring = {
      .limits = {wh_lua_number_field(L, 4, "low"), wh_lua_number_field(L, 4, "high")},
      .plain = colour_field(L, 4, "plain"),
      .ink = wh_lua_number_field(L, 4, "ink"),
      .samples = (int)wh_lua_number_field(L, 4, "samples"),
  };
  if (!lua_isnoneornil(L, 5)) {
    colouring.values = wh_lua_vertex_values(L, 5, raster)->value;
    colouring.ramp = to_ramp(L, 6, &colouring.colours);
  }
  wh_error error;
  wh_lua_check(L,
               wh_canvas_raster(to_canvas(L), raster, &colouring, view.width, view.height, &error),
               &error);
  return 0;
}

/* (view, points, stroke) */
static int line(lua_State *L) {
  wh_view view = wh_lua_view(L, 2);
  wh_error error;
  wh_lua_check(L, wh_draw_line(to_canvas(L), &view, wh_lua_array(L, 3), to_stroke(L, 4), &error),
               &error);
  return 0;
}

/* (view, mesh, stroke) */
static int edges(lua_State *L) {
  wh_view view = wh_lua_view(L, 2);
  wh_draw_edges(to_canvas(L), &view, wh_lua_object(L, 3, &wh_mesh_type), to_stroke(L, 4));
  return 0;
}

/* (view, rows, colour) */
static int band(lua_State *L) {
  wh_view view = wh_lua_view(L, 2);
  wh_draw_band(to_canvas(L), &view, wh_lua_array(L, 3), (uint32_t)lua_tointeger(L, 4));
  return 0;
}

/* (view, points, stroke [, sizes, surface]) */
static int dots(lua_State *L) {
  wh_view view = wh_lua_view(L, 2);
  wh_error error;
  wh_status status =
      wh_draw_dots(to_canvas(L), &view, wh_lua_array(L, 3), wh_lua_optional(L, 5, &wh_array_type),
                   wh_lua_optional(L, 6, &wh_raster_type), to_stroke(L, 4), &error);
  wh_lua_check(L, status, &error);
  return 0;
}

/* (view, points, vectors, length, stroke) */
static int arrows(lua_State *L) {
  wh_view view = wh_lua_view(L, 2);
  wh_draw_arrows(to_canvas(L), &view, wh_lua_array(L, 3), wh_lua_array(L, 4), lua_tonumber(L, 5),
                 to_stroke(L, 6));
  return 0;
}

const luaL_Reg wh_canvas_functions[] = {{"canvas", new_canvas},
                                        {"enter", enter},
                                        {"leave", leave},
                                        {"text", text},
                                        {"text_width", text_width},
                                        {"ramp", ramp},
                                        {"paint", paint},
                                        {"line", line},
                                        {"edges", edges},
                                        {"band", band},
                                        {"dots", dots},
                                        {"arrows", arrows},
                                        {NULL, NULL}};
