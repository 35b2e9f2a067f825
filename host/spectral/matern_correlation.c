/* The Matérn correlation of any order, from Chebyshev series on quarters of an octave. */
#include <gsl/gsl_sf_gamma.h>
#include <gsl/gsl_sf_psi.h>
#include <math.h>
#include <string.h>

#include "spectral/gneiting_models.h"

enum { TERMS = 12, LOWEST_OCTAVE = -22, PIECES = 4 * 32, TABLES = WH_MOST_PAIRS };
static const double NEAREST = 0x1p-22, FURTHEST = 0x1p10;

/* r + log rho, and the derivatives of log rho in log r and in nu: all three vary slowly. */
enum { LEVEL, STRETCH, BY_NU, PARTS };

/* rho(r) = E exp(-r^2 / 4G) for G ~ Gamma(nu). In log G the integrand is entire and log-concave, so
 * the trapezoidal rule about its mode is exact to rounding. */
static void integrate(double r, double nu, double *parts) {
  double curvature = hypot(nu, r), mode = (nu + curvature) / 2, inner = r / 4 * (r / mode);
  double step = 0.6 / sqrt(curvature + 8), mass = 1, inverse = 1, shift = 0;
  for (int side = -1; side <= 1; side += 2) {
    for (int k = 1;; k++) {
      double s = side * k * step, fall = expm1(-s);
      double weight = exp(nu * s - mode * expm1(s) - inner * fall);
      if (!(weight > 1e-20)) break;
      mass += weight;
      inverse += weight * (1 + fall);
      shift += weight * s;
    }
  }
  parts[LEVEL] = nu * log(mode) - nu * nu / (r + curvature) - gsl_sf_lngamma(nu) + log(mass * step);
  parts[STRETCH] = -2 * inner * inverse / mass;
  parts[BY_NU] = log(mode) + shift / mass - gsl_sf_psi(nu);
}

typedef struct {
  bool filled[PIECES];
  double series[PIECES][TERMS][PARTS];
} table;

static table *table_of(double nu) {
  static _Thread_local table tables[TABLES];
  static _Thread_local double orders[TABLES];
  static _Thread_local int newest;
  for (int k = newest; k > newest - TABLES; k--) {
    int slot = k < 0 ? k + TABLES : k;
    if (orders[slot] == nu) return &tables[slot];
  }
  newest = (newest + 1) % TABLES;
  orders[newest] = nu;
  table *fresh = &tables[newest];
  memset(fresh->filled, 0, sizeof fresh->filled);
  return fresh;
}

static void fill(table *known, double nu, int piece) {
  memset(known->series[piece], 0, sizeof known->series[piece]);
  for (int node = 0; node < TERMS; node++) {
    double angle = M_PI * (node + 0.5) / TERMS, parts[PARTS];
    integrate(ldexp(1 + (piece % 4 + (1 + cos(angle)) / 2) / 4, LOWEST_OCTAVE + piece / 4), nu,
              parts);
    for (int k = 0; k < TERMS; k++)
      for (int p = 0; p < PARTS; p++)
        known->series[piece][k][p] += (k ? 2.0 : 1.0) / TERMS * cos(k * angle) * parts[p];
  }
  known->filled[piece] = true;
}

static void interpolate(double r, double nu, double *parts) {
  /* The exponent and two bits of the fraction name the piece; the other 50 place r within it. */
  uint64_t bits;
  memcpy(&bits, &r, sizeof bits);
  int piece = (int)(bits >> 50) - 4 * (1023 + LOWEST_OCTAVE);
  double x = (double)(int64_t)(bits & ((UINT64_C(1) << 50) - 1)) * 0x1p-49 - 1;
  table *known = table_of(nu);
  if (!known->filled[piece]) fill(known, nu, piece);
  double last[PARTS] = {0}, before[PARTS] = {0};
#pragma GCC unroll 12
  for (int k = TERMS - 1; k > 0; k--) {
#pragma GCC unroll 3
    for (int p = 0; p < PARTS; p++) {
      double next = 2 * x * last[p] + (known->series[piece][k][p] - before[p]);
      before[p] = last[p];
      last[p] = next;
    }
  }
  for (int p = 0; p < PARTS; p++) parts[p] = x * last[p] + (known->series[piece][0][p] - before[p]);
}

wh_correlation wh_matern_correlation(double r, double nu) {
  if (!(nu > 1e-300 && nu < 1e300)) return (wh_correlation){NAN, NAN, NAN};
  if (r >= FURTHEST) return (wh_correlation){0};
  double parts[PARTS];
  if (r >= NEAREST)
    interpolate(r, nu, parts);
  else
    integrate(r, nu, parts);
  double value = parts[LEVEL] < r ? exp(parts[LEVEL] - r) : 1;
  return (wh_correlation){value, value * parts[STRETCH], value * parts[BY_NU]};
}
