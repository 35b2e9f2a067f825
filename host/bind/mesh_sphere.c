/* What meshing the sphere needs of stations and boundaries in degrees. */
#include "bind/array.h"
#include "mesh/chart.h"

/* Unit vectors from rows of longitude and latitude. */
static int directions(lua_State *L) {
  const wh_dense *degrees = wh_lua_array(L, 1);
  luaL_argcheck(L, degrees->columns == 2, 1, "two columns");
  wh_dense *made = wh_lua_new_array(L, degrees->rows, 3);
  for (int i = 0; i < degrees->rows; i++) {
    wh_vector point = wh_row_vector(degrees, i);
    wh_set_row_vector(made, i, wh_direction(wh_longitude(point.at[0]), point.at[1]));
  }
  return 1;
}

static const luaL_Reg functions[] = {{"directions", directions}, {NULL, NULL}};
WH_LUA_LIBRARY("sphere", functions)
