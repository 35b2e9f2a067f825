#include "base/threads.h"

#include <cblas.h>
#include <omp.h>

static int threads = 1;

void wh_set_threads(int count) {
  threads = count > 0 ? count : omp_get_num_procs();
  openblas_set_num_threads(1);
}

int wh_threads(void) {
  return threads;
}
