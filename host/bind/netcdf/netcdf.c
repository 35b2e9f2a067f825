/* The netCDF writer. Lua supplies every name and attribute. */
#include "bind/array.h"
#include "bind/gridded.h"
#include "io/netcdf/writer.h"

static void free_writer(void *writer) {
  wh_netcdf_free(writer);
}

static size_t writer_bytes(const void *writer) {
  (void)writer;
  return sizeof(wh_netcdf);
}

static const wh_lua_type writer_type = {"netCDF writer", free_writer, writer_bytes};

/* Takes the path, a gridder and the scale; then the names of the variable, the time axis or nil,
 * the mapping or nil, and each axis. */
static int create(lua_State *L) {
  const char *path = luaL_checkstring(L, 1);
  const wh_regular_grid *grid = &wh_lua_gridder(L, 2)->grid;
  wh_netcdf_layout layout = {.scale = luaL_checknumber(L, 3),
                             .variable = luaL_checkstring(L, 4),
                             .time = lua_tostring(L, 5),
                             .mapping = lua_tostring(L, 6)};
  for (int k = 0; k < grid->dimension; k++) layout.axis[k] = luaL_checkstring(L, 7 + k);
  wh_error error;
  wh_netcdf **writer = wh_lua_new(L, &writer_type);
  return wh_lua_made(L, wh_netcdf_create(path, grid, layout, writer, &error), &error);
}

/* Takes the writer, a variable's name or nil, a key, and a string or an array. */
static int set(lua_State *L) {
  wh_netcdf *writer = wh_lua_object(L, 1, &writer_type);
  const char *owner = lua_tostring(L, 2), *key = luaL_checkstring(L, 3), *text = lua_tostring(L, 4);
  wh_error error;
  wh_status status = text ? wh_netcdf_set_text(writer, owner, key, text, &error)
                          : wh_netcdf_set_numbers(writer, owner, key, wh_lua_array(L, 4), &error);
  wh_lua_check(L, status, &error);
  return 0;
}

/* Takes the writer, the gridder, the values, and the time if there is such an axis. */
static int append(lua_State *L) {
  wh_error error;
  wh_status status = wh_netcdf_append(wh_lua_object(L, 1, &writer_type), wh_lua_gridder(L, 2),
                                      wh_lua_array(L, 3)->value, lua_tonumber(L, 4), &error);
  wh_lua_check(L, status, &error);
  return 0;
}

static int commit(lua_State *L) {
  wh_error error;
  wh_lua_check(L, wh_netcdf_commit(wh_lua_object(L, 1, &writer_type), &error), &error);
  return 0;
}

int luaopen_whittle_netcdf(lua_State *L);

int luaopen_whittle_netcdf(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"create", create}, {"set", set}, {"append", append}, {"commit", commit}, {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
