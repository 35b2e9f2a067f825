/* The raster userdata. */
#include "io/gdal/raster.h"

#include <limits.h>

#include "bind/array.h"
#include "bind/gdal/gdal.h"

static void free_raster(void *raster) {
  wh_gdal_raster_free(raster);
}

/* Far more than its memory, so that the collector closes files before the process runs out. */
static size_t raster_bytes(const void *raster) {
  (void)raster;
  return 1 << 22;
}

static const wh_lua_type raster_type = {"raster", free_raster, raster_bytes};

/* Takes the path, the variable or nil, and the band or 0. */
int wh_lua_open_raster(lua_State *L) {
  const char *path = luaL_checkstring(L, 1), *variable = lua_tostring(L, 2);
  int band = wh_lua_int(L, 3, 0, INT_MAX);
  wh_error error;
  wh_gdal_raster **raster = wh_lua_new(L, &raster_type);
  return wh_lua_made(L, wh_gdal_raster_open(path, variable, band, raster, &error), &error);
}

/* Gives the path, width, height, system, whether it is in degrees, the affine transform, and
 * whether it declares classes. */
int wh_lua_describe_raster(lua_State *L) {
  const wh_gdal_raster *raster = wh_lua_object(L, 1, &raster_type);
  lua_pushstring(L, raster->path);
  lua_pushinteger(L, raster->width);
  lua_pushinteger(L, raster->height);
  lua_pushstring(L, raster->crs);
  lua_pushboolean(L, raster->in_degrees);
  for (int i = 0; i < 6; i++) lua_pushnumber(L, raster->to_map[i]);
  lua_pushboolean(L, raster->has_classes);
  return 12;
}

/* Takes the raster, points, and whether to interpolate. Gives the values, how many points are
 * outside, and the first of those. */
int wh_lua_sample_raster(lua_State *L) {
  const wh_gdal_raster *raster = wh_lua_object(L, 1, &raster_type);
  const wh_dense *points = wh_lua_array(L, 2);
  luaL_argcheck(L, points->columns == 2, 2, "two columns");
  bool bilinear = lua_toboolean(L, 3);
  double *values = wh_lua_new_array(L, points->rows, 1)->value;
  wh_outside_raster outside;
  wh_error error;
  wh_lua_check(L, wh_gdal_raster_sample(raster, points, bilinear, values, &outside, &error),
               &error);
  lua_pushinteger(L, outside.count);
  lua_pushinteger(L, outside.first + 1);
  return 3;
}
