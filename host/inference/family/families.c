#include <math.h>
#include <string.h>

#include "inference/family/family.h"

static wh_family_entry *entries;

void wh_family_register(wh_family_entry *entry) {
  entry->next = entries;
  entries = entry;
}

const wh_family *wh_family_named(const char *name) {
  for (const wh_family_entry *entry = entries; entry; entry = entry->next)
    if (strcmp(entry->family->name, name) == 0) return entry->family;
  return NULL;
}

static double cumulative(const wh_family *family, double y, double extra, double eta,
                         const double *parameters) {
  if (isnan(y) || isnan(eta)) return NAN;
  if (isinf(y)) return y > 0;
  if (family->support != WH_REALS && (y < 0 || (y == 0 && family->support == WH_TIMES))) return 0;
  double p = family->cumulative((wh_datum){y, extra}, eta, parameters);
  return p > 1 ? 1 : p;
}

void wh_family_bracket(const wh_family *family, wh_datum datum, double eta,
                       const double *parameters, double *below, double *through) {
  bool counts = family->support == WH_COUNTS;
  *below = *through =
      cumulative(family, counts ? floor(datum.y) : datum.y, datum.extra, eta, parameters);
  if (counts) *below = cumulative(family, ceil(datum.y) - 1, datum.extra, eta, parameters);
  if (family->support == WH_AMOUNTS && datum.y == 0) *below = 0;
  if (family->support == WH_TIMES && datum.extra == 0) *through = 1;
}

enum { BATCH = 256 };

/* Philox as a GSL generator. Each batch is a stream of its own. */
typedef struct {
  wh_random random;
  int left;
  double uniforms[BATCH];
} generator;

static double next_uniform(void *state) {
  generator *g = state;
  if (g->left == 0) {
    wh_random_uniforms(g->random, BATCH, g->uniforms);
    g->random.stream++, g->left = BATCH;
  }
  return g->uniforms[--g->left];
}

static unsigned long next_integer(void *state) {
  return (unsigned long)(next_uniform(state) * 0x1p32);
}

void wh_family_draws(const wh_family *family, const double *extra, const wh_dense *eta,
                     const double *parameters, wh_random random, double *draws) {
  static const gsl_rng_type philox = {"philox", UINT32_MAX,   0,           sizeof(generator),
                                      NULL,     next_integer, next_uniform};
  generator state = {.random = {random.seed, (UINT64_C(0xfa) << 56) + (random.stream << 28)}};
  gsl_rng source = {&philox, &state};
  for (size_t i = 0; i < wh_dense_size(eta); i++) {
    double own = extra[i % (size_t)eta->rows], at = eta->value[i];
    draws[i] = isnan(at + own) ? NAN : family->draw(own, at, parameters, &source);
  }
}
