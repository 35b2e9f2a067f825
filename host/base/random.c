#include "base/random.h"

#include <Random123/philox.h>
#include <math.h>
#include <string.h>

enum { BLOCK = 4 };

static void uniform_block(wh_random random, size_t block, double draws[BLOCK]) {
  philox4x64_ctr_t counter = {{block, 0, 0, 0}};
  philox4x64_key_t key = {{random.seed, random.stream}};
  philox4x64_ctr_t bits = philox4x64(counter, key);
  for (int i = 0; i < BLOCK; i++) draws[i] = ((double)(bits.v[i] >> 12) + 0.5) * 0x1p-52;
}

void wh_random_uniforms(wh_random random, size_t count, double *draws) {
  for (size_t at = 0; at < count; at += BLOCK) {
    double block[BLOCK];
    uniform_block(random, at / BLOCK, block);
    memcpy(draws + at, block, (count - at < BLOCK ? count - at : BLOCK) * sizeof(double));
  }
}

/* Box and Muller's transform. */
void wh_random_normals(wh_random random, size_t count, double *draws) {
  for (size_t at = 0; at < count; at += BLOCK) {
    double block[BLOCK];
    uniform_block(random, at / BLOCK, block);
    for (int i = 0; i < BLOCK; i += 2) {
      double radius = sqrt(-2 * log(block[i])), angle = 2 * M_PI * block[i + 1];
      block[i] = radius * cos(angle);
      block[i + 1] = radius * sin(angle);
    }
    memcpy(draws + at, block, (count - at < BLOCK ? count - at : BLOCK) * sizeof(double));
  }
}
