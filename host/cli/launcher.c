#include "cli/launcher.h"

#include <stdlib.h>

/* The variables in which each launcher gives the number of processes and the rank. mpirun comes
 * first, because it may itself run under srun. sbatch alone sets none of the counts. */
static const struct {
  const char *count, *rank;
} launchers[] = {{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"},
                 {"PMI_SIZE", "PMI_RANK"},
                 {"SLURM_STEP_NUM_TASKS", "SLURM_PROCID"}};
enum { launcher_count = sizeof launchers / sizeof *launchers };

static long number_in(const char *variable) {
  const char *text = getenv(variable);
  return text ? strtol(text, NULL, 10) : 0;
}

bool wh_join_ranks(lua_State *L, bool choose_threads) {
  int used = 0;
  while (used < launcher_count && !getenv(launchers[used].count)) used++;
  if (used == launcher_count || number_in(launchers[used].count) < 2) return true;
  lua_getglobal(L, "require");
  lua_pushliteral(L, "whittle.base.ranks");
  lua_call(L, 1, 1);
  lua_getfield(L, -1, "start");
  lua_pushinteger(L, number_in(launchers[used].rank));
  lua_pushinteger(L, number_in(launchers[used].count));
  lua_pushboolean(L, choose_threads);
  lua_call(L, 3, 1);
  /* A whittle that this one starts is no rank. */
  for (int i = 0; i < launcher_count; i++) unsetenv(launchers[i].count);
  bool leads = lua_toboolean(L, -1);
  if (!leads) {
    lua_getfield(L, -2, "serve");
    lua_call(L, 0, 0);
  }
  lua_pop(L, 2);
  return leads;
}
