/* JSON through cJSON. lualib/whittle/app/experiment/json.lua prepares what is written. */
#include <cJSON.h>

#include "bind/record/record.h"

static void free_tree(void *tree) {
  cJSON_Delete(tree);
}

static const wh_lua_type tree_type = {"JSON tree", free_tree, NULL};
static const wh_lua_type text_type = {"JSON text", cJSON_free, NULL};

/* The value on top, without its members. A table is { number = text }, or a list of members
 * that is an object if it has a list of `keys`. */
static cJSON *new_node(lua_State *L) {
  if (lua_isboolean(L, -1)) return cJSON_CreateBool(lua_toboolean(L, -1));
  if (!lua_istable(L, -1)) return cJSON_CreateString(lua_tostring(L, -1));
  bool is_object = lua_getfield(L, -1, "keys") != LUA_TNIL;
  lua_getfield(L, -2, "number");
  const char *number = lua_tostring(L, -1);
  cJSON *node = number      ? cJSON_CreateRaw(number)
                : is_object ? cJSON_CreateObject()
                            : cJSON_CreateArray();
  lua_pop(L, 2);
  return node;
}

static void add_members(lua_State *L, cJSON *node) {
  if (!node) wh_lua_fail(L, "not enough memory to write JSON");
  if (!lua_istable(L, -1)) return;
  luaL_checkstack(L, 5, "JSON");
  int members = lua_gettop(L);
  lua_getfield(L, members, "keys");
  for (int i = 1; lua_rawgeti(L, members, i) != LUA_TNIL; i++) {
    cJSON *member = new_node(L);
    if (cJSON_IsObject(node)) {
      lua_rawgeti(L, members + 1, i);
      if (!cJSON_AddItemToObject(node, lua_tostring(L, -1), member)) {
        cJSON_Delete(member);
        member = NULL;
      }
      lua_pop(L, 1);
    } else {
      cJSON_AddItemToArray(node, member);
    }
    add_members(L, member);
    lua_pop(L, 1);
  }
  lua_settop(L, members);
}

static int encode(lua_State *L) {
  cJSON **tree = wh_lua_new(L, &tree_type);
  char **text = wh_lua_new(L, &text_type);
  lua_pushvalue(L, 1);
  *tree = new_node(L);
  add_members(L, *tree);
  *text = cJSON_Print(*tree);
  if (!*text) wh_lua_fail(L, "not enough memory to write JSON");
  lua_pushstring(L, *text);
  return 1;
}

static void push_node(lua_State *L, const cJSON *node) {
  luaL_checkstack(L, 3, "JSON");
  if (cJSON_IsString(node)) {
    lua_pushstring(L, node->valuestring);
  } else if (cJSON_IsNumber(node)) {
    lua_pushnumber(L, node->valuedouble);
  } else if (cJSON_IsArray(node) || cJSON_IsObject(node)) {
    lua_newtable(L);
    int count = 0;
    for (const cJSON *member = node->child; member; member = member->next) {
      push_node(L, member);
      if (cJSON_IsObject(node))
        lua_setfield(L, -2, member->string);
      else
        lua_rawseti(L, -2, ++count);
    }
  } else {
    lua_pushboolean(L, cJSON_IsTrue(node));
  }
}

/* Gives nothing if the text is not JSON. */
static int decode(lua_State *L) {
  const char *text = luaL_checkstring(L, 1);
  cJSON **tree = wh_lua_new(L, &tree_type);
  *tree = cJSON_ParseWithOpts(text, NULL, true);
  if (!*tree) return 0;
  push_node(L, *tree);
  cJSON_Delete(*tree);
  *tree = NULL;
  return 1;
}

const luaL_Reg wh_record_json[] = {{"encode", encode}, {"decode", decode}, {NULL, NULL}};
