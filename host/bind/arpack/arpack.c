/* Eigenpairs of sparse matrices. */
#include "bind/array.h"
#include "linalg/arpack/eigenpairs.h"

int luaopen_whittle_arpack(lua_State *L);

/* Takes the stiffness, the lumped mass, the places, the shift and the count. Gives the vectors and
 * the values. */
static int smallest(lua_State *L) {
  const wh_sparse *stiffness = wh_lua_object(L, 1, &wh_sparse_type);
  const wh_dense *mass = wh_lua_array(L, 2), *places = wh_lua_array(L, 3);
  int n = stiffness->rows, count = wh_lua_int(L, 5, 1, n);
  luaL_argcheck(L, mass->rows == n && places->rows == n, 2, "sizes differ");
  wh_pencil pencil = {stiffness, mass->value, places, luaL_checknumber(L, 4)};
  wh_dense *vectors = wh_lua_new_array(L, n, count), *values = wh_lua_new_array(L, count, 1);
  wh_error error;
  wh_lua_check(L, wh_smallest_eigenpairs(&pencil, values->value, vectors, &error), &error);
  return 2;
}

int luaopen_whittle_arpack(lua_State *L) {
  static const luaL_Reg functions[] = {{"smallest", smallest}, {NULL, NULL}};
  luaL_newlib(L, functions);
  return 1;
}
