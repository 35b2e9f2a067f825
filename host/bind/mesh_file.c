/* Mesh files. A format is a light userdata, so that a module can add one. */
#include "io/mesh_file.h"

#include "bind/array.h"
#include "bind/mesh.h"

static const struct {
  const char *extension;
  wh_mesh_format format;
} formats[] = {
    {"obj", {wh_read_obj, wh_write_obj}},   {"off", {wh_read_off, wh_write_off}},
    {"ply", {wh_read_ply, wh_write_ply}},   {"stl", {wh_read_stl, wh_write_stl}},
    {"msh", {wh_read_gmsh, wh_write_gmsh}}, {"vtk", {wh_read_vtk, wh_write_vtk}},
    {"vtu", {wh_read_vtu, wh_write_vtu}},
};

static void free_raw(void *raw) {
  wh_raw_mesh_free(raw);
}

static size_t raw_bytes(const void *raw) {
  (void)raw;
  return sizeof(wh_raw_mesh);
}

static const wh_lua_type raw_type = {"raw mesh", free_raw, raw_bytes};

static int find_format(lua_State *L) {
  const char *extension = luaL_checkstring(L, 1);
  for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
    if (strcmp(formats[i].extension, extension) != 0) continue;
    lua_pushlightuserdata(L, (void *)&formats[i].format);
    return 1;
  }
  return 0;
}

static const wh_mesh_format *format_at(lua_State *L, int index) {
  luaL_checktype(L, index, LUA_TLIGHTUSERDATA);
  return lua_touserdata(L, index);
}

static void push_repairs(lua_State *L, const wh_repairs *repairs) {
  const struct {
    const char *name;
    int count;
  } counts[] = {{"merged", repairs->merged},       {"unused", repairs->unused},
                {"split", repairs->split},         {"flat", repairs->flat},
                {"repeated", repairs->repeated},   {"turned", repairs->turned},
                {"one_sided", repairs->one_sided}, {"conflicting", repairs->conflicting}};
  lua_newtable(L);
  for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
    lua_pushinteger(L, counts[i].count);
    lua_setfield(L, -2, counts[i].name);
  }
}

/* Pushes a list of names and a list of arrays. */
static void push_columns(lua_State *L, const wh_raw_mesh *raw) {
  lua_newtable(L);
  lua_newtable(L);
  for (int j = 0; j < raw->columns; j++) {
    const wh_numbers *values = &raw->column[j].values;
    lua_pushstring(L, raw->column[j].name);
    lua_rawseti(L, -3, j + 1);
    memcpy(wh_lua_new_array(L, (int)values->count, 1)->value, values->value,
           values->count * sizeof(double));
    lua_rawseti(L, -2, j + 1);
  }
}

/* Takes a path and a format. Returns the mesh or nil, the repairs, and the names and columns. */
static int read_file(lua_State *L) {
  const char *path = luaL_checkstring(L, 1);
  const wh_mesh_format *format = format_at(L, 2);
  wh_raw_mesh **raw = wh_lua_new(L, &raw_type);
  lua_toclose(L, -1);
  wh_mesh **mesh = wh_lua_new(L, &wh_mesh_type);
  wh_repairs repairs = {0};
  wh_error error;
  wh_lua_check(L, wh_mesh_file_read(path, format, raw, mesh, &repairs, &error), &error);
  if (*mesh)
    wh_lua_made(L, WH_OK, &error);
  else
    lua_pushnil(L);
  push_repairs(L, &repairs);
  push_columns(L, *raw);
  return 4;
}

/* Takes a path, a format, the mesh, names, columns, and whether to write binary and to gzip. */
static int write_file(lua_State *L) {
  const char *path = luaL_checkstring(L, 1);
  wh_emitter out = {wh_lua_mesh(L, 3), .columns = (int)luaL_len(L, 4),
                    .binary = lua_toboolean(L, 6)};
  bool gzip = lua_toboolean(L, 7);
  wh_mesh_column *column = wh_lua_scratch(L, (size_t)out.columns * sizeof *column);
  for (int j = 0; j < out.columns; j++) {
    lua_geti(L, 4, j + 1);
    lua_geti(L, 5, j + 1);
    const wh_dense *values = wh_lua_array(L, -1);
    luaL_argcheck(L, wh_dense_size(values) == (size_t)out.mesh->vertices, 5, "one for each vertex");
    column[j] = (wh_mesh_column){luaL_checkstring(L, -2), values->value};
    lua_pop(L, 2);
  }
  out.column = column;
  wh_error error;
  wh_lua_check(L, wh_mesh_file_write(path, format_at(L, 2), gzip, &out, &error), &error);
  return 0;
}

static const luaL_Reg functions[] = {
    {"format", find_format}, {"read", read_file}, {"write", write_file}, {NULL, NULL}};

WH_LUA_LIBRARY("mesh_file", functions)
