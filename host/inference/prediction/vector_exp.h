/* exp, to 1e-13, in a form that the compiler vectorises. */
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

/* For |x| up to 700. */
static inline double wh_vector_exp_within(double x) {
  const double rounder = 0x1.8p52 + 1023, log2e = 1.4426950408889634, ln2 = 0.6931471805599453;
  double shifted = x * log2e + rounder, r = x - (shifted - rounder) * ln2;
  double series = 1.0 / 39916800;
  static const double terms[] = {
      1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040, 1.0 / 720, 1.0 / 120,
      1.0 / 24,      1.0 / 6,      1.0 / 2,     1,          1};
#pragma GCC unroll 11
  for (int j = 0; j < 11; j++) series = series * r + terms[j];
  /* The low bits of `shifted` are the biased exponent of the power of two. */
  uint64_t bits;
  memcpy(&bits, &shifted, sizeof bits);
  bits <<= 52;
  memcpy(&shifted, &bits, sizeof bits);
  return series * shifted;
}

/* Past 700 the result stays at its value there. The limit has its own loop, since as a branch it
 * would keep the other from being vectorised. */
static inline __attribute__((always_inline)) void wh_vector_exp(int count, double *x) {
#pragma omp simd
  for (int k = 0; k < count; k++) x[k] = copysign(fabs(x[k]) < 700 ? fabs(x[k]) : 700, x[k]);
#pragma omp simd
  for (int k = 0; k < count; k++) x[k] = wh_vector_exp_within(x[k]);
}
