#include "inference/likelihood/recentre.h"

#include <cblas.h>
#include <string.h>

/* Each leaves the share of a shift that the prior, and not the data, governs. */
enum { ROUNDS = 4 };

/* `room` gets the move of the unknowns, and then that of eta. */
static wh_status respond(const wh_laplace *l, const double *push, double *room, wh_error *error) {
  int m = l->engine->observations, n = l->engine->unknowns;
  memset(room, 0, (size_t)n * sizeof(double));
  return wh_laplace_solve(l, false, push, room, room + n + m, room + n, error);
}

static size_t room_of(const wh_laplace *l) {
  return (size_t)l->engine->unknowns + (size_t)l->engine->observations +
         (size_t)l->conditional->terms;
}

wh_status wh_recentring_push(const wh_laplace *l, double *push, wh_error *error) {
  WH_SCOPED double *room = NULL;
  WH_NEW(room, room_of(l));
  const double *moved = room + l->engine->unknowns;
  memset(push, 0, (size_t)l->engine->observations * sizeof(double));
  for (int round = 0; round < ROUNDS; round++) {
    if (round > 0) WH_TRY(respond(l, push, room, error));
    for (int i = 0; i < l->engine->observations; i++)
      push[i] += fmax(-l->terms[i].second, 0) * (l->shifts[i] - moved[i]);
  }
  return WH_OK;
}

wh_status wh_recentre(wh_laplace *l, const double *push, wh_error *error) {
  WH_SCOPED double *room = NULL;
  WH_NEW(room, room_of(l));
  WH_TRY(respond(l, push, room, error));
  cblas_daxpy(l->engine->unknowns, 1, room, 1, wh_laplace_latent(l), 1);
  return WH_OK;
}
