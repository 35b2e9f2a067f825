/* Features as Lua lists: their polygons, and their attributes. */
#include "io/gdal/features.h"

#include <limits.h>
#include <math.h>

#include "bind/array.h"
#include "bind/gdal/gdal.h"

static void free_features(void *features) {
  wh_features_free(features);
}

static size_t features_bytes(const void *features) {
  (void)features;
  return sizeof(wh_features);
}

static const wh_lua_type features_type = {"feature file", free_features, features_bytes};

/* Takes a path or WKT, and whether it is WKT. Gives the source and the names of its layers. */
int wh_lua_open_features(lua_State *L) {
  const char *given = luaL_checkstring(L, 1);
  bool is_text = lua_toboolean(L, 2);
  wh_error error;
  wh_features **features = wh_lua_new(L, &features_type);
  lua_pushvalue(L, 1); /* the source borrows its name */
  lua_setiuservalue(L, -2, 1);
  wh_lua_check(L, (is_text ? wh_features_from_wkt : wh_features_open)(given, features, &error),
               &error);
  lua_newtable(L);
  for (int i = 0; wh_features_layer_name(*features, i); i++) {
    lua_pushstring(L, wh_features_layer_name(*features, i));
    lua_rawseti(L, -2, i + 1);
  }
  return 2;
}

static void append(lua_State *L, int list) {
  lua_rawseti(L, list, (lua_Integer)lua_rawlen(L, list) + 1);
}

static void push_polygons(lua_State *L, const wh_features *features, bool with_heights) {
  lua_newtable(L);
  int polygons = lua_gettop(L);
  for (int r = 0; r < features->ring_count; r++) {
    OGRGeometryH line = features->rings[r].line;
    if (!features->rings[r].is_hole) {
      lua_settop(L, polygons);
      lua_newtable(L);
      lua_pushvalue(L, -1);
      append(L, polygons);
    }
    wh_dense *ring = wh_lua_new_array(L, OGR_G_GetPointCount(line), with_heights ? 3 : 2);
    OGR_G_GetPoints(line, ring->value, sizeof(double), wh_dense_column(ring, 1), sizeof(double),
                    with_heights ? wh_dense_column(ring, 2) : NULL, sizeof(double));
    append(L, polygons + 1);
  }
  lua_settop(L, polygons);
}

static void append_attributes(lua_State *L, const wh_features *features, int columns) {
  for (int k = 0; k < wh_features_attribute_count(features); k++) {
    lua_rawgeti(L, columns, k + 1);
    bool is_number = wh_features_attribute(features, k).is_number;
    const char *text = is_number ? NULL : wh_features_text(features, k);
    if (text)
      lua_pushstring(L, text);
    else
      lua_pushnumber(L, is_number ? wh_features_number(features, k) : NAN);
    lua_rawseti(L, -2, features->number);
    lua_pop(L, 1);
  }
}

/* Takes a source and a layer's number if it has layers, whether open lines will do, and whether to
 * keep heights. Gives each feature's polygons (or words for what it holds instead), the attributes'
 * names and columns, and the coordinate system. */
int wh_lua_read_features(lua_State *L) {
  enum { SHAPES = 3, NAMES, COLUMNS };
  wh_features *features = wh_lua_object(L, 1, &features_type);
  wh_error error;
  if (!lua_isnoneornil(L, 2))
    wh_lua_check(L, wh_features_choose_layer(features, wh_lua_int(L, 2, 1, INT_MAX) - 1, &error),
                 &error);
  features->wants_lines = lua_toboolean(L, 3);
  bool with_heights = lua_toboolean(L, 4);
  lua_settop(L, 2);
  for (int list = SHAPES; list <= COLUMNS; list++) lua_newtable(L);
  for (int k = 0; k < wh_features_attribute_count(features); k++) {
    lua_pushstring(L, wh_features_attribute(features, k).name);
    append(L, NAMES);
    lua_newtable(L);
    append(L, COLUMNS);
  }
  bool found = false;
  wh_status status = WH_OK;
  while ((status = wh_features_next(features, &found, &error)) == WH_OK && found) {
    if (features->stray[0])
      lua_pushstring(L, features->stray);
    else
      push_polygons(L, features, with_heights);
    append(L, SHAPES);
    append_attributes(L, features, COLUMNS);
  }
  wh_lua_check(L, status, &error);
  lua_pushstring(L, features->crs);
  return 4;
}
