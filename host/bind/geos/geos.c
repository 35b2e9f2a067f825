/* The geos module: shapes, which only whittle's own library sees. */
#include "bind/array.h"
#include "mesh/geos/constraints.h"

int luaopen_whittle_geos(lua_State *L);

static void free_shape(void *shape) {
  wh_shape_free(shape);
}

static size_t shape_bytes(const void *shape) {
  return 3 * sizeof(double) * (size_t)GEOSGetNumCoordinates(shape);
}

static const wh_lua_type shape_type = {"shape", free_shape, shape_bytes};

static const wh_shape *shape_at(lua_State *L, int index) {
  return wh_lua_object(L, index, &shape_type);
}

static const wh_dense *points_at(lua_State *L, int index, int fewest) {
  const wh_dense *points = wh_lua_array(L, index);
  if (points->columns != 2 || points->rows < fewest) {
    wh_lua_fail(L, "a shape needs points with two coordinates");
  }
  return points;
}

/* Fills the new userdata on top with what GEOS made. */
static int made(lua_State *L, wh_shape **slot, wh_shape *shape) {
  wh_error error;
  return wh_lua_made(L, wh_shape_keep(shape, slot, &error), &error);
}

static int line(lua_State *L) {
  const wh_dense *points = points_at(L, 1, 1);
  wh_error error;
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return wh_lua_made(L, wh_shape_line(points, slot, &error), &error);
}

static int polygon(lua_State *L) {
  int count = (int)luaL_len(L, 1);
  luaL_argcheck(L, count > 0, 1, "an outline");
  const wh_dense **rings = wh_lua_scratch(L, (size_t)count * sizeof(const wh_dense *));
  for (int i = 0; i < count; i++) {
    lua_geti(L, 1, i + 1);
    rings[i] = points_at(L, lua_gettop(L), 1);
    lua_pop(L, 1);
  }
  wh_error error;
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return wh_lua_made(L, wh_shape_polygon(rings, count, slot, &error), &error);
}

static int collect(lua_State *L) {
  int count = (int)luaL_len(L, 1);
  const wh_shape **members = wh_lua_scratch(L, (size_t)count * sizeof(const wh_shape *));
  for (int i = 0; i < count; i++) {
    lua_geti(L, 1, i + 1);
    members[i] = shape_at(L, lua_gettop(L));
    lua_pop(L, 1);
  }
  wh_error error;
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return wh_lua_made(L, wh_shape_collect(members, count, slot, &error), &error);
}

/* Returns nothing for a valid shape, and else the reason, x and y. */
static int fault(lua_State *L) {
  char *reason = NULL;
  wh_shape *place = NULL;
  char validity = GEOSisValidDetail(shape_at(L, 1), 0, &reason, &place);
  if (validity == 1) return 0;
  wh_error error;
  if (validity != 0) wh_lua_check(L, wh_shape_failure(&error), &error);
  double x = 0, y = 0;
  GEOSGeomGetX(place, &x);
  GEOSGeomGetY(place, &y);
  wh_describe(&error, "%s", reason);
  GEOSFree(reason);
  wh_shape_free(place);
  lua_pushstring(L, error.message);
  lua_pushnumber(L, x);
  lua_pushnumber(L, y);
  return 3;
}

static int repair(lua_State *L) {
  const wh_shape *shape = shape_at(L, 1);
  wh_error error;
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return wh_lua_made(L, wh_shape_repair(shape, slot, &error), &error);
}

static int dissolve(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot, GEOSUnaryUnion(shape_at(L, 1)));
}

static int difference(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot, GEOSDifference(shape_at(L, 1), shape_at(L, 2)));
}

static int intersection(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot, GEOSIntersection(shape_at(L, 1), shape_at(L, 2)));
}

static int convex_hull(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot, GEOSConvexHull(shape_at(L, 1)));
}

/* Takes the shape, and a ratio from 0 for the tightest hull to 1 for the convex one. */
static int concave_hull(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot, GEOSConcaveHull(shape_at(L, 1), luaL_checknumber(L, 2), 0));
}

/* Takes the shape, the distance and the number of segments in a quarter circle. */
static int buffer(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot,
              GEOSBuffer(shape_at(L, 1), luaL_checknumber(L, 2), wh_lua_int(L, 3, 1, 1000)));
}

static int simplify(lua_State *L) {
  wh_shape **slot = wh_lua_new(L, &shape_type);
  return made(L, slot, GEOSTopologyPreserveSimplify(shape_at(L, 1), luaL_checknumber(L, 2)));
}

/* Returns the area, and the length of all lines and rings. */
static int measure(lua_State *L) {
  double area = 0, length = 0;
  GEOSArea(shape_at(L, 1), &area);
  GEOSLength(shape_at(L, 1), &length);
  lua_pushnumber(L, area);
  lua_pushnumber(L, length);
  return 2;
}

static int covers(lua_State *L) {
  const wh_shape *shape = shape_at(L, 1);
  const wh_dense *points = points_at(L, 2, 0);
  wh_error error;
  wh_dense *mask = wh_lua_new_array(L, points->rows, 1);
  wh_lua_check(L, wh_shape_mask(shape, points, mask->value, &error), &error);
  return 1;
}

static void push_rings(lua_State *L, const wh_shape *part) {
  lua_newtable(L);
  for (int j = 0; j <= GEOSGetNumInteriorRings(part); j++) {
    const wh_shape *ring = wh_shape_ring(part, j);
    wh_dense *points = wh_lua_new_array(L, GEOSGeomGetNumPoints(ring), 2);
    GEOSCoordSeq_copyToArrays(GEOSGeom_getCoordSeq(ring), wh_dense_column(points, 0),
                              wh_dense_column(points, 1), NULL, NULL);
    lua_rawseti(L, -2, j + 1);
  }
}

/* Returns a list of polygons, each a list of closed rings. */
static int parts(lua_State *L) {
  const wh_shape *shape = shape_at(L, 1);
  lua_newtable(L);
  for (int i = 0, count = 0; i < GEOSGetNumGeometries(shape); i++) {
    const wh_shape *part = GEOSGetGeometryN(shape, i);
    if (GEOSGeomTypeId(part) != GEOS_POLYGON || GEOSisEmpty(part)) continue;
    push_rings(L, part);
    lua_rawseti(L, -2, ++count);
  }
  return 1;
}

/* Takes the domain, the inner zone, the holes and the lines. */
static int constraints(lua_State *L) {
  wh_layout layout = {shape_at(L, 1), shape_at(L, 2), shape_at(L, 3), shape_at(L, 4)};
  wh_dense **vertices = wh_lua_new(L, &wh_array_type), **segments = wh_lua_new(L, &wh_array_type);
  int merged = 0;
  wh_error error;
  wh_lua_made(L, wh_layout_constraints(&layout, vertices, segments, &merged, &error), &error);
  lua_pushinteger(L, merged);
  return 3;
}

int luaopen_whittle_geos(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"line", line},
      {"polygon", polygon},
      {"collect", collect},
      {"fault", fault},
      {"repair", repair},
      {"dissolve", dissolve},
      {"difference", difference},
      {"intersection", intersection},
      {"convex_hull", convex_hull},
      {"concave_hull", concave_hull},
      {"buffer", buffer},
      {"simplify", simplify},
      {"measure", measure},
      {"covers", covers},
      {"parts", parts},
      {"constraints", constraints},
      {NULL, NULL},
  };
  wh_shapes_start();
  luaL_newlib(L, functions);
  return 1;
}
