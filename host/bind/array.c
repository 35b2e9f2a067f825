/* The array userdata, and its passage to and from Lua tables. */
#include "bind/array.h"

#include <limits.h>
#include <stdbool.h>

static void free_array(void *array) {
  wh_dense_free(array);
}

static size_t array_bytes(const void *array) {
  return wh_dense_size(array) * sizeof(double);
}

const wh_lua_type wh_array_type = {"array", free_array, array_bytes};

wh_dense *wh_lua_new_array(lua_State *L, int rows, int columns) {
  wh_error error;
  wh_dense **slot = wh_lua_new(L, &wh_array_type);
  wh_lua_made(L, wh_dense_new(rows, columns, slot, &error), &error);
  return *slot;
}

/* One column is a vector, unless the array's state says `matrix`. */
static bool gives_rows(lua_State *L, const wh_dense *a) {
  if (a->columns != 1) return true;
  int top = lua_gettop(L);
  bool marked =
      lua_getiuservalue(L, 1, 1) == LUA_TTABLE && lua_getfield(L, -1, "matrix") == LUA_TBOOLEAN;
  lua_settop(L, top);
  return marked;
}

static int is_matrix(lua_State *L) {
  lua_pushboolean(L, gives_rows(L, wh_lua_array(L, 1)));
  return 1;
}

static int size(lua_State *L) {
  const wh_dense *a = wh_lua_array(L, 1);
  lua_pushinteger(L, a->rows);
  lua_pushinteger(L, a->columns);
  return 2;
}

/* Answers numbers, and leaves other keys to the upvalue. */
static int index_array(lua_State *L) {
  if (lua_type(L, 2) != LUA_TNUMBER) {
    lua_pushvalue(L, lua_upvalueindex(1));
    lua_insert(L, 1);
    lua_call(L, 2, 1);
    return 1;
  }
  const wh_dense *a = wh_lua_array(L, 1);
  lua_Integer i = lua_tointeger(L, 2);
  if (i < 1 || i > a->rows) return 0;
  if (gives_rows(L, a)) {
    wh_dense *row = wh_lua_new_array(L, a->columns, 1);
    for (int j = 0; j < a->columns; j++) row->value[j] = wh_dense_column(a, j)[i - 1];
  } else {
    lua_pushnumber(L, a->value[i - 1]);
  }
  return 1;
}

static int indexer(lua_State *L) {
  lua_settop(L, 1);
  lua_pushcclosure(L, index_array, 1);
  return 1;
}

static void push_list(lua_State *L, const double *value, int count, size_t step) {
  lua_createtable(L, count, 0);
  for (int k = 0; k < count; k++) {
    lua_pushnumber(L, value[(size_t)k * step]);
    lua_rawseti(L, -2, k + 1);
  }
}

static int to_table(lua_State *L) {
  const wh_dense *a = wh_lua_array(L, 1);
  if (!gives_rows(L, a)) {
    push_list(L, a->value, a->rows, 1);
    return 1;
  }
  lua_createtable(L, a->rows, 0);
  for (int i = 0; i < a->rows; i++) {
    push_list(L, a->value + i, a->columns, (size_t)a->rows);
    lua_rawseti(L, -2, i + 1);
  }
  return 1;
}

/* The length of the list or array on top, or -1. A table with gaps counts to its last index, so
 * that the gap is reported and nothing after it is dropped. */
static lua_Integer list_length(lua_State *L) {
  if (lua_type(L, -1) == LUA_TUSERDATA) {
    int top = lua_gettop(L);
    bool is_array = luaL_getmetafield(L, -1, "__name") == LUA_TSTRING &&
                    lua_pushstring(L, wh_array_type.name) && lua_rawequal(L, -1, -2);
    lua_settop(L, top);
    return is_array ? wh_lua_array(L, top)->rows : -1;
  }
  if (!lua_istable(L, -1)) return -1;
  lua_Integer last = luaL_len(L, -1);
  for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1))
    if (lua_isinteger(L, -2)) {
      lua_Integer key = lua_tointeger(L, -2);
      if (key < 1) {
        lua_pop(L, 2);
        return -1;
      }
      if (key > last) last = key;
    }
  return last <= INT_MAX ? last : -1;
}

/* Copies the list on top. Returns 0, or the index of what is not a number, and leaves it on top. */
static int read_list(lua_State *L, int count, double *value, size_t step) {
  for (int k = 0; k < count; k++) {
    if (lua_geti(L, -1, k + 1) != LUA_TNUMBER) return k + 1;
    value[(size_t)k * step] = lua_tonumber(L, -1);
    lua_pop(L, 1);
  }
  return 0;
}

/* Returns nil, then the value on top, where it was found and what was wanted there. */
static int refuse(lua_State *L, int row, int column, int wanted_length) {
  lua_pushnil(L);
  lua_createtable(L, 0, 4);
  lua_pushvalue(L, -3);
  lua_setfield(L, -2, "value");
  const char *names[] = {"row", "column", "length"};
  int numbers[] = {row, column, wanted_length};
  for (int k = 0; k < 3; k++) {
    if (numbers[k] < 0) continue;
    lua_pushinteger(L, numbers[k]);
    lua_setfield(L, -2, names[k]);
  }
  return 2;
}

static int from_rows(lua_State *L, int rows, int columns) {
  wh_dense *a = wh_lua_new_array(L, rows, columns);
  for (int i = 0; i < rows; i++) {
    lua_geti(L, 1, i + 1);
    if (list_length(L) != columns) return refuse(L, i + 1, -1, columns);
    int fault = read_list(L, columns, a->value + i, (size_t)rows);
    if (fault) return refuse(L, i + 1, fault, -1);
    lua_pop(L, 1);
  }
  return 1;
}

/* An array from a list of numbers or of rows. Otherwise nil, and the fault if the table starts as
 * one of those. */
static int from_table(lua_State *L) {
  lua_settop(L, 1);
  int rows = (int)list_length(L);
  if (rows < 0) return 0;
  if (rows > 0 && lua_geti(L, 1, 1) != LUA_TNUMBER) {
    int columns = (int)list_length(L);
    return columns > 0 ? from_rows(L, rows, columns) : 0;
  }
  wh_dense *a = wh_lua_new_array(L, rows, 1);
  lua_pushvalue(L, 1);
  int fault = read_list(L, rows, a->value, 1);
  if (fault) return refuse(L, fault, -1, -1);
  lua_pop(L, 1);
  return 1;
}

static const luaL_Reg functions[] = {
    {"size", size},         {"is_matrix", is_matrix},   {"indexer", indexer},
    {"to_table", to_table}, {"from_table", from_table}, {NULL, NULL}};
WH_LUA_LIBRARY("array", functions)
