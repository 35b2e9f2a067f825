/* Making and matching the cells of columns; see lualib/whittle/data/table/cells.lua. */
#include "bind/table.h"

#include <limits.h>
#include <locale.h>
#include <math.h>

#include "bind/types.h"
#include "io/csv_cell.h"
#include "io/date_forms.h"
#include "io/number_text.h"
#include "io/rows.h"
#include "io/time_text.h"

wh_span wh_lua_span(lua_State *L, int index) {
  wh_span text;
  luaL_checktype(L, index, LUA_TSTRING);
  text.start = lua_tolstring(L, index, &text.length);
  return text;
}

void wh_lua_push_levels(lua_State *L, const wh_levels *levels) {
  int count = levels ? wh_levels_count(levels) : 0;
  lua_createtable(L, count, 0);
  for (int code = 1; code <= count; code++) {
    wh_span text = wh_levels_text(levels, code);
    lua_pushlstring(L, text.start, text.length);
    lua_rawseti(L, -2, code);
  }
}

static void free_levels(void *levels) {
  wh_levels_free(levels);
}

static const wh_lua_type levels_type = {"levels", free_levels, NULL};

static wh_dense *push_vector(lua_State *L, int length) {
  wh_error error;
  wh_dense **made = wh_lua_new(L, &wh_array_type);
  wh_lua_made(L, wh_dense_new(length, 1, made, &error), &error);
  return *made;
}

/* Takes a list of strings and its length; gives codes and sorted levels. All else is missing. */
static int encode(lua_State *L) {
  int count = wh_lua_int(L, 2, 0, INT_MAX);
  wh_error error;
  wh_levels **levels = wh_lua_new(L, &levels_type);
  wh_lua_check(L, wh_levels_new(levels, &error), &error);
  wh_dense *codes = push_vector(L, count);
  for (int i = 0; i < count; i++) {
    codes->value[i] = NAN;
    if (lua_geti(L, 1, i + 1) == LUA_TSTRING && lua_rawlen(L, -1) > 0)
      wh_lua_check(L, wh_levels_add(*levels, wh_lua_span(L, -1), &codes->value[i], &error), &error);
    lua_pop(L, 1);
  }
  wh_lua_check(L, wh_levels_sort(*levels, codes, &error), &error);
  wh_lua_push_levels(L, *levels);
  return 2;
}

/* Gives a list's length, and for each Lua type in it the first row that has it. NaN is no type. */
static int survey(lua_State *L) {
  lua_Integer count = luaL_len(L, 1), first[LUA_NUMTYPES] = {0};
  for (lua_Integer i = count; i >= 1; i--) {
    int type = lua_geti(L, 1, i);
    if (type != LUA_TNUMBER || !isnan(lua_tonumber(L, -1))) first[type] = i;
    lua_pop(L, 1);
  }
  /* The length of a list with holes can stop short of its last entry. */
  for (lua_pushnil(L); lua_next(L, 1); lua_pop(L, 1))
    if (!first[LUA_TNIL] &&
        (!lua_isinteger(L, -2) || lua_tointeger(L, -2) < 1 || lua_tointeger(L, -2) > count))
      first[LUA_TNIL] = count + 1;
  lua_pushinteger(L, count);
  lua_newtable(L);
  for (int type = 0; type < LUA_NUMTYPES; type++) {
    if (!first[type]) continue;
    lua_pushinteger(L, first[type]);
    lua_setfield(L, -2, lua_typename(L, type));
  }
  return 2;
}

/* From 2^53 up, with more than 15 significant digits: an identifier that a double may round. */
static bool is_long_integer(lua_State *L, int index) {
  if (!lua_isinteger(L, index)) return false;
  lua_Integer digits = lua_tointeger(L, index);
  while (digits % 10 == 0) digits /= 10;
  return fabs((double)digits) >= 1e15;
}

/* Takes a list of numbers and booleans, and its length. Also gives a long integer's row, if any. */
static int numbers(lua_State *L) {
  wh_dense *values = push_vector(L, wh_lua_int(L, 2, 0, INT_MAX));
  int long_row = 0;
  for (int i = 0; i < values->rows; i++) {
    values->value[i] =
        lua_geti(L, 1, i + 1) == LUA_TBOOLEAN ? lua_toboolean(L, -1) : lua_tonumber(L, -1);
    if (!long_row && fabs(values->value[i]) >= 0x1p53 && is_long_integer(L, -1)) long_row = i + 1;
    lua_pop(L, 1);
  }
  if (!long_row) return 1;
  lua_pushinteger(L, long_row);
  return 2;
}

/* A string of the list at index 1, which keeps it alive, without the blanks at its ends. */
static wh_span trimmed_entry(lua_State *L, int i) {
  lua_rawgeti(L, 1, i + 1);
  wh_span text = wh_csv_trim(wh_lua_span(L, -1));
  lua_pop(L, 1);
  return text;
}

/* Gives the numbers that a list of strings spell, and apart from them those that had too many
 * digits. Both are NaN elsewhere. */
static int read_numbers(lua_State *L) {
  int count = (int)lua_rawlen(L, 1);
  wh_dense *exact = push_vector(L, count), *truncated = push_vector(L, count);
  for (int i = 0; i < count; i++) {
    wh_parsed_number number;
    exact->value[i] = truncated->value[i] = NAN;
    if (wh_parse_number(trimmed_entry(L, i), &number) && number.mark != ',')
      (number.truncated ? truncated : exact)->value[i] = wh_round_number(number.value);
  }
  return 2;
}

/* Takes a list of strings, an order and whether short years count. Gives days, or NaN. */
static int read_dates(lua_State *L) {
  static const char *const orders[] = {"", "dmy", "mdy", "ymd", NULL};
  wh_date_order order = (wh_date_order)luaL_checkoption(L, 2, NULL, orders);
  bool lenient = lua_toboolean(L, 3);
  wh_dense *days = push_vector(L, (int)lua_rawlen(L, 1));
  for (int i = 0; i < days->rows; i++) {
    wh_span text = trimmed_entry(L, i);
    int style = 0;
    if (!wh_parse_time(text, &days->value[i], &style) &&
        !wh_parse_written_date(text, order, lenient, &days->value[i], &style))
      days->value[i] = NAN;
  }
  return 1;
}

static void free_locale(void *locale) {
  if (locale) freelocale(locale);
}

static const wh_lua_type locale_type = {"locale", free_locale, NULL};

/* Gives a number for each string, which those share that differ only in case and outer blanks. */
static int caseless_hashes(lua_State *L) {
  locale_t *utf8 = wh_lua_new(L, &locale_type);
  *utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
  wh_dense *hashes = push_vector(L, (int)lua_rawlen(L, 1));
  for (int i = 0; i < hashes->rows; i++) {
    wh_span text = trimmed_entry(L, i);
    locale_t before = uselocale(*utf8);
    hashes->value[i] = wh_caseless_hash(text);
    uselocale(before);
  }
  return 1;
}

/* Gives the days and styles of a list of strings, or nothing unless all are times. */
static int parse_times(lua_State *L) {
  int count = (int)lua_rawlen(L, 1);
  wh_dense *days = push_vector(L, count), *styles = push_vector(L, count);
  for (int i = 0; i < count; i++) {
    int style = 0;
    lua_rawgeti(L, 1, i + 1);
    if (!wh_parse_time(wh_lua_span(L, -1), &days->value[i], &style)) return 0;
    styles->value[i] = style;
    lua_pop(L, 1);
  }
  return 2;
}

static int format_time(lua_State *L) {
  char text[WH_TIME_ROOM];
  lua_pushlstring(L, text,
                  wh_format_time(luaL_checknumber(L, 1), wh_lua_int(L, 2, 0, INT_MAX), text));
  return 1;
}

static const wh_dense *array_at(lua_State *L, int index) {
  return wh_lua_object(L, index, &wh_array_type);
}

static int rounded(lua_State *L) {
  const wh_dense *values = array_at(L, 1);
  wh_dense *made = push_vector(L, values->rows);
  for (int i = 0; i < made->rows; i++) made->value[i] = wh_round_number(values->value[i]);
  return 1;
}

static int take(lua_State *L) {
  const wh_dense *values = array_at(L, 1), *rows = array_at(L, 2);
  wh_error error;
  return wh_lua_made(L, wh_rows_take(values, rows, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int match(lua_State *L) {
  const wh_dense *wanted = array_at(L, 1), *keys = array_at(L, 2);
  wh_error error;
  return wh_lua_made(L, wh_rows_match(wanted, keys, wh_lua_new(L, &wh_array_type), &error), &error);
}

static int distinct(lua_State *L) {
  const wh_dense *values = array_at(L, 1);
  wh_error error;
  return wh_lua_made(L, wh_rows_distinct(values, wh_lua_new(L, &wh_array_type), &error), &error);
}

static const luaL_Reg functions[] = {{"encode", encode},
                                     {"survey", survey},
                                     {"numbers", numbers},
                                     {"parse_times", parse_times},
                                     {"format_time", format_time},
                                     {"read_numbers", read_numbers},
                                     {"read_dates", read_dates},
                                     {"caseless_hashes", caseless_hashes},
                                     {"rounded", rounded},
                                     {"take", take},
                                     {"match", match},
                                     {"distinct", distinct},
                                     {NULL, NULL}};
WH_LUA_LIBRARY("table", functions)
