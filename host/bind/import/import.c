/* Tables in workbooks and in legacy code pages. */
#include "bind/text_file.h"
#include "io/import/code_page.h"
#include "io/import/xlsx.h"

static void free_workbook(void *book) {
  wh_workbook_free(book);
}

static const wh_lua_type workbook_type = {"workbook", free_workbook, NULL};

/* Takes a loaded file and its path. Gives a workbook and a list of { name, hidden }. */
static int open_workbook(lua_State *L) {
  const wh_text_file *file = wh_lua_object(L, 1, &wh_text_file_type);
  const char *path = luaL_checkstring(L, 2);
  wh_workbook **book = wh_lua_new(L, &workbook_type);
  wh_error error;
  wh_lua_check(L, wh_workbook_open(path, file->text, book, &error), &error);
  lua_newtable(L);
  for (int i = 0; i < (*book)->sheet_count; i++) {
    lua_newtable(L);
    lua_pushstring(L, (*book)->sheet[i].name);
    lua_setfield(L, -2, "name");
    lua_pushboolean(L, (*book)->sheet[i].hidden);
    lua_setfield(L, -2, "hidden");
    lua_rawseti(L, -2, i + 1);
  }
  return 2;
}

/* Takes a workbook and a sheet's number. Gives a loaded file that holds the sheet as CSV. */
static int sheet_as_csv(lua_State *L) {
  wh_workbook *book = wh_lua_object(L, 1, &workbook_type);
  int sheet = wh_lua_int(L, 2, 1, book->sheet_count) - 1;
  wh_text_file **file = wh_lua_new(L, &wh_text_file_type);
  wh_error error;
  wh_lua_check(L, wh_workbook_as_csv(book, sheet, file, &error), &error);
  return 1;
}

static int guess_code_page(lua_State *L) {
  const wh_text_file *file = wh_lua_object(L, 1, &wh_text_file_type);
  char name[WH_CODE_PAGE_ROOM];
  wh_error error;
  wh_lua_check(L, wh_guess_code_page(file->text, name, &error), &error);
  lua_pushstring(L, name);
  return 1;
}

int luaopen_whittle_import(lua_State *L);

int luaopen_whittle_import(lua_State *L) {
  static const luaL_Reg functions[] = {{"open_workbook", open_workbook},
                                       {"sheet_as_csv", sheet_as_csv},
                                       {"guess_code_page", guess_code_page},
                                       {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
