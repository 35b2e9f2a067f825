#include "bind/plot/plot.h"

static void free_raster(void *raster) {
  wh_raster_free(raster);
}

static size_t raster_bytes(const void *raster) {
  return wh_raster_bytes(raster);
}

const wh_lua_type wh_raster_type = {"raster", free_raster, raster_bytes};

static wh_raster *to_raster(lua_State *L) {
  return wh_lua_object(L, 1, &wh_raster_type);
}

const wh_dense *wh_lua_vertex_values(lua_State *L, int index, const wh_raster *raster) {
  const wh_dense *values = wh_lua_array(L, index);
  if (values->rows != raster->vertices || values->columns < 1)
    wh_lua_fail(L, "expected %d values to draw, got %d", raster->vertices, values->rows);
  return values;
}

/* (view, width, height) */
static int new_raster(lua_State *L) {
  wh_view view = wh_lua_view(L, 1);
  int width = wh_lua_int(L, 2, 1, 1 << 16), height = wh_lua_int(L, 3, 1, 1 << 16);
  wh_raster **raster = wh_lua_new(L, &wh_raster_type);
  wh_error error;
  return wh_lua_made(L, wh_raster_new(&view, width, height, raster, &error), &error);
}

/* (raster, mesh, radius) */
static int fill_mesh(lua_State *L) {
  wh_mesh *mesh = wh_lua_object(L, 2, &wh_mesh_type);
  wh_error error;
  wh_lua_check(L, wh_raster_mesh(to_raster(L), mesh, lua_tonumber(L, 3), &error), &error);
  return 0;
}

/* (points): a lattice for fill_points and its two steps, or nothing. */
static int find_lattice(lua_State *L) {
  wh_lattice *lattice = wh_lua_scratch(L, sizeof *lattice);
  bool found = false;
  wh_error error;
  wh_lua_check(L, wh_find_lattice(wh_lua_array(L, 1), lattice, &found, &error), &error);
  lua_pushnumber(L, lattice->step[0]);
  lua_pushnumber(L, lattice->step[1]);
  return found ? 3 : 0;
}

/* (raster, points, their lattice or a radius) */
static int fill_points(lua_State *L) {
  const wh_dense *points = wh_lua_array(L, 2);
  const wh_lattice *lattice = lua_touserdata(L, 3);
  wh_error error;
  wh_lua_check(L,
               lattice ? wh_raster_lattice(to_raster(L), points, lattice, &error)
                       : wh_raster_dots(to_raster(L), points, lua_tonumber(L, 3), &error),
               &error);
  return 0;
}

/* (raster, rings, how many of them each polygon has) */
static int fill_polygons(lua_State *L) {
  const wh_dense *rings = wh_lua_array(L, 2), *counts = wh_lua_array(L, 3);
  wh_error error;
  wh_lua_check(L, wh_raster_polygons(to_raster(L), rings, counts, &error), &error);
  return 0;
}

static int cover(lua_State *L) {
  wh_raster_cover(to_raster(L));
  return 0;
}

/* (raster, rings) */
static int clip(lua_State *L) {
  wh_error error;
  wh_lua_check(L, wh_raster_clip(to_raster(L), wh_lua_array(L, 2), &error), &error);
  return 0;
}

/* (raster, values or nil): the number of pixels shown, then any range of their values. */
static int shown(lua_State *L) {
  const wh_raster *raster = to_raster(L);
  const double *values = lua_isnoneornil(L, 2) ? NULL : wh_lua_vertex_values(L, 2, raster)->value;
  double range[2];
  lua_pushinteger(L, (lua_Integer)wh_raster_range(raster, values, range));
  if (range[0] > range[1]) return 1;
  lua_pushnumber(L, range[0]);
  lua_pushnumber(L, range[1]);
  return 3;
}

/* (raster, spacing): evenly spread pixels, the cell or point that each shows, and in the plane
 * their places. */
static int spread(lua_State *L) {
  const wh_raster *raster = to_raster(L);
  double spacing = fmax(1, lua_tonumber(L, 2));
  wh_dense **pixels = wh_lua_new(L, &wh_array_type);
  wh_error error;
  wh_lua_check(L, wh_raster_spread(raster, spacing, pixels, &error), &error);
  wh_dense *cells = wh_lua_new_array(L, (*pixels)->rows, 1);
  wh_dense *places = wh_lua_new_array(L, cells->rows, 2);
  for (int row = 0; row < cells->rows; row++) {
    size_t at = (size_t)(*pixels)->value[row], y = at / (size_t)raster->width;
    wh_vector place = {{0}};
    wh_view_locate(&raster->view, (double)(at % (size_t)raster->width) + 0.5, (double)y + 0.5,
                   place.at);
    wh_set_row_vector(places, row, place);
    int face = raster->pixel[at].face;
    cells->value[row] = 1 + (raster->face ? raster->face[face].cell : face);
  }
  if (raster->view.kind != WH_VIEW_PLANE) {
    lua_pop(L, 1);
    lua_pushnil(L);
  }
  return 3;
}

/* (raster, pixels from spread, a row for each vertex): a row for each pixel. */
static int interpolate(lua_State *L) {
  const wh_raster *raster = to_raster(L);
  const wh_dense *pixels = wh_lua_array(L, 2), *values = wh_lua_vertex_values(L, 3, raster);
  wh_dense *result = wh_lua_new_array(L, pixels->rows, values->columns);
  for (int k = 0; k < values->columns; k++)
    for (int row = 0; row < pixels->rows; row++)
      wh_dense_column(result, k)[row] =
          wh_raster_value(raster, (size_t)pixels->value[row], wh_dense_column(values, k));
  return 1;
}

const luaL_Reg wh_raster_functions[] = {{"raster", new_raster},
                                        {"fill_mesh", fill_mesh},
                                        {"find_lattice", find_lattice},
                                        {"fill_points", fill_points},
                                        {"fill_polygons", fill_polygons},
                                        {"cover", cover},
                                        {"clip", clip},
                                        {"shown", shown},
                                        {"spread", spread},
                                        {"interpolate", interpolate},
                                        {NULL, NULL}};
