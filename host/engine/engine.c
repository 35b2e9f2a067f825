#include "engine/engine.h"

void wh_engine_free(wh_engine *engine) {
  if (engine) engine->verbs->free(engine);
}

wh_status wh_solution_new(const wh_engine *engine, int columns, wh_solution **solution,
                          wh_error *error) {
  WH_OWNED(wh_solution) *made = NULL;
  WH_NEW(made, 1);
  *made = (wh_solution){{engine->unknowns, columns, NULL}, {engine->observations, columns, NULL}};
  WH_NEW(made->latent.value, wh_dense_size(&made->latent));
  WH_NEW(made->residual.value, wh_dense_size(&made->residual));
  *solution = WH_TAKE(made);
  return WH_OK;
}

void wh_solution_free(wh_solution *solution) {
  if (!solution) return;
  wh_free(solution->latent.value);
  wh_free(solution->residual.value);
  wh_free(solution);
}
