#include "bind/text_file.h"

#include "io/gzip.h"

static void free_file(void *file) {
  wh_text_file_free(file);
}

const wh_lua_type wh_text_file_type = {"text file", free_file, NULL};

/* Takes a path. Gives the file without any gzip, and whether it is a zip archive. */
static int load(lua_State *L) {
  const char *path = luaL_checkstring(L, 1);
  wh_text_file **file = wh_lua_new(L, &wh_text_file_type);
  wh_error error;
  wh_lua_check(L, wh_text_file_load(path, file, &error), &error);
  wh_lua_check(L, wh_gunzip(path, *file, &error), &error);
  lua_pushboolean(L, wh_span_begins((*file)->text, "PK\x03\x04"));
  return 2;
}

/* Takes a file, its path and perhaps an encoding. Gives nothing, or if no encoding is stated and
 * the text is not UTF-8, the message that says so and the line. */
static int decode(lua_State *L) {
  wh_text_file *file = wh_lua_object(L, 1, &wh_text_file_type);
  const char *encoding = luaL_optstring(L, 3, NULL);
  wh_error error;
  wh_status status = wh_text_file_decode(luaL_checkstring(L, 2), encoding, file, &error);
  if (!encoding && file->stray_line) {
    lua_pushstring(L, error.message);
    lua_pushinteger(L, (lua_Integer)file->stray_line);
    return 2;
  }
  wh_lua_check(L, status, &error);
  return 0;
}

static bool ends_word(char c) {
  return c && strchr("\r\n\t,;\"", c);
}

/* Gives the first cell of a decoded file that is not ASCII, and its line. */
static int first_accent(lua_State *L) {
  wh_span text = ((const wh_text_file *)wh_lua_object(L, 1, &wh_text_file_type))->text;
  size_t start = 0;
  while (start < text.length && !(text.start[start] & 0x80)) start++;
  size_t end = start;
  while (start > 0 && !ends_word(text.start[start - 1])) start--;
  while (end < text.length && !ends_word(text.start[end])) end++;
  wh_span cell = {text.start + start, end - start};
  lua_pushlstring(L, cell.start, (size_t)wh_span_shown(cell));
  lua_pushinteger(L, (lua_Integer)wh_count_line_ends((wh_span){text.start, start}) + 1);
  return 2;
}

static const luaL_Reg functions[] = {
    {"load", load}, {"decode", decode}, {"first_accent", first_accent}, {NULL, NULL}};
WH_LUA_LIBRARY("text_file", functions)
