/* Saved files as Lua values; see lualib/whittle/io/saved/archive.lua. */
#include "io/archive.h"

#include <limits.h>

#include "bind/array.h"
#include "bind/table.h"
#include "io/archive_objects.h"

static void free_file(void *file) {
  wh_archive_file_free(file);
}

static const wh_lua_type file_type = {"saved file", free_file, NULL};

/* Takes a path, a list of strings and arrays, and the set of the arrays that are matrices. */
static int write_file(lua_State *L) {
  const char *path = luaL_checkstring(L, 1);
  size_t count = lua_rawlen(L, 2);
  wh_archive_piece *pieces = wh_lua_scratch(L, count * sizeof *pieces);
  for (size_t i = 0; i < count; i++) {
    if (lua_rawgeti(L, 2, (lua_Integer)i + 1) == LUA_TSTRING) {
      pieces[i].bytes = wh_lua_span(L, -1);
    } else {
      pieces[i].array = wh_lua_array(L, -1);
      lua_rawget(L, 3);
      pieces[i].matrix = lua_toboolean(L, -1);
    }
    lua_pop(L, 1);
  }
  wh_error error;
  wh_lua_check(L, wh_archive_write(path, pieces, count, &error), &error);
  return 0;
}

/* The stack of read_file. FINISHED lists what references can lead to. */
enum { PATH = 1, RESTORE, MARK_MATRIX, FILE_BYTES, FINISHED };

static void push_value(lua_State *L, wh_archive *archive);

/* NOLINTNEXTLINE(misc-no-recursion): wh_archive_open has limited the depth */
static void push_table(lua_State *L, wh_archive *archive, const wh_saved_value *table) {
  lua_createtable(L, (int)table->items, (int)table->pairs);
  for (uint32_t i = 1; i <= table->items; i++) {
    push_value(L, archive);
    lua_rawseti(L, -2, i);
  }
  for (uint32_t i = 0; i < table->pairs; i++) {
    push_value(L, archive);
    lua_pushvalue(L, -1);
    if (lua_rawget(L, -3) != LUA_TNIL)
      wh_lua_fail(L, "%s is invalid: a table has one key twice. Save it again.", archive->name);
    lua_pop(L, 1);
    push_value(L, archive);
    lua_rawset(L, -3);
  }
}

static void push_array(lua_State *L, const wh_saved_value *value) {
  wh_error error;
  wh_lua_made(L, wh_archive_array(value, wh_lua_new(L, &wh_array_type), &error), &error);
  if (!(value->flags & WH_SAVED_MATRIX)) return;
  lua_pushvalue(L, MARK_MATRIX);
  lua_insert(L, -2);
  lua_call(L, 1, 1);
}

/* Pushes a value that holds no other, or else returns false. */
static bool push_simple(lua_State *L, const wh_saved_value *value) {
  switch (value->tag) {
  case WH_SAVED_NIL:
    lua_pushnil(L);
    return true;
  case WH_SAVED_FALSE:
  case WH_SAVED_TRUE:
    lua_pushboolean(L, value->tag == WH_SAVED_TRUE);
    return true;
  case WH_SAVED_INTEGER:
    lua_pushinteger(L, value->integer);
    return true;
  case WH_SAVED_FLOAT:
    lua_pushnumber(L, value->number);
    return true;
  case WH_SAVED_STRING:
    lua_pushlstring(L, value->bytes.start, value->bytes.length);
    return true;
  case WH_SAVED_REFERENCE:
    lua_rawgeti(L, FINISHED, value->integer);
    return true;
  default:
    return false;
  }
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static void push_value(lua_State *L, wh_archive *archive) {
  luaL_checkstack(L, 12, "a saved file");
  wh_error error;
  wh_saved_value value = {0};
  if (wh_archive_next(archive, &value, &error) != WH_OK) wh_lua_fail(L, "%s", error.message);
  if (push_simple(L, &value)) return;
  if (value.tag == WH_SAVED_ARRAY) {
    push_array(L, &value);
  } else if (value.tag == WH_SAVED_TABLE) {
    push_table(L, archive, &value);
  } else {
    lua_pushvalue(L, RESTORE);
    lua_pushlstring(L, value.bytes.start, value.bytes.length);
    push_table(L, archive, &value);
    lua_pushinteger(L, archive->version);
    lua_call(L, 3, 1);
  }
  lua_pushvalue(L, -1);
  lua_rawseti(L, FINISHED, (lua_Integer)lua_rawlen(L, FINISHED) + 1);
}

/* Takes a path, restore(name, record, version) and as_matrix(array). Gives the file's kind, its
 * value and its version. */
static int read_file(lua_State *L) {
  const char *path = luaL_checkstring(L, PATH);
  lua_settop(L, MARK_MATRIX);
  wh_error error;
  wh_archive_file **file = wh_lua_new(L, &file_type);
  lua_toclose(L, FILE_BYTES);
  wh_lua_check(L, wh_archive_file_read(path, file, &error), &error);
  wh_archive archive = {0};
  wh_span bytes = {(*file)->bytes, (*file)->size};
  wh_lua_check(L, wh_archive_open(bytes, path, &archive, &error), &error);
  lua_newtable(L);
  push_value(L, &archive);
  push_value(L, &archive);
  lua_pushinteger(L, archive.version);
  return 3;
}

/* Gives the new object, or nil and what is wrong with its parts. */
static int restored(lua_State *L, wh_status status, const wh_error *error) {
  if (status != WH_BAD_INPUT) return wh_lua_made(L, status, error);
  lua_pushnil(L);
  lua_pushstring(L, error->message);
  return 2;
}

/* Takes vertices, cells, the radii of a sphere, a ring and a tube, three periods and a snap. */
static int mesh(lua_State *L) {
  const wh_dense *vertices = wh_lua_array(L, 1), *cells = wh_lua_array(L, 2);
  wh_saved_setting setting = {luaL_optnumber(L, 3, 0),
                              luaL_optnumber(L, 4, 0),
                              luaL_optnumber(L, 5, 0),
                              {{0}},
                              luaL_optnumber(L, 9, 0)};
  for (int k = 0; k < 3; k++) setting.period.at[k] = luaL_optnumber(L, 6 + k, 0);
  wh_error error;
  wh_mesh **made = wh_lua_new(L, &wh_mesh_type);
  return restored(L, wh_saved_mesh(vertices, cells, setting, made, &error), &error);
}

/* Takes what sparse_parts gives. */
static int sparse(lua_State *L) {
  int rows = wh_lua_int(L, 1, 0, INT_MAX);
  const wh_dense *counts = wh_lua_array(L, 2), *indices = wh_lua_array(L, 3);
  const wh_dense *values = wh_lua_array(L, 4);
  wh_error error;
  wh_sparse **made = wh_lua_new(L, &wh_sparse_type);
  return restored(L, wh_saved_sparse(rows, counts, indices, values, made, &error), &error);
}

/* Gives the number of rows, the count of entries in each column, and their rows and values. */
static int sparse_parts(lua_State *L) {
  const wh_sparse *matrix = wh_lua_object(L, 1, &wh_sparse_type);
  int entries = wh_sparse_entries(matrix);
  lua_pushinteger(L, matrix->rows);
  double *counts = wh_lua_new_array(L, matrix->columns, 1)->value;
  double *indices = wh_lua_new_array(L, entries, 1)->value;
  double *values = wh_lua_new_array(L, entries, 1)->value;
  for (int j = 0; j < matrix->columns; j++) counts[j] = matrix->start[j + 1] - matrix->start[j];
  for (int k = 0; k < entries; k++) indices[k] = matrix->row[k] + 1;
  memcpy(values, matrix->value, (size_t)entries * sizeof *values);
  return 4;
}

static const luaL_Reg functions[] = {
    {"write", write_file},          {"read", read_file}, {"mesh", mesh}, {"sparse", sparse},
    {"sparse_parts", sparse_parts}, {NULL, NULL}};
WH_LUA_LIBRARY("archive", functions)
