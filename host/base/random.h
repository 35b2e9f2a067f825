/* Counter-based random numbers (Philox): a draw depends on its seed, stream and position alone. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint64_t seed, stream;
} wh_random;

/* The first `count` draws of the stream: uniform on (0, 1), or standard normal. */
void wh_random_uniforms(wh_random random, size_t count, double *draws);
void wh_random_normals(wh_random random, size_t count, double *draws);
