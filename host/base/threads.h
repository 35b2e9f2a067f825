/* How many threads the core's own loops use.
 *
 * BLAS always runs on one thread, and parallel loops split their work in a way that does not
 * depend on the count, so results are the same on any number. Write
 * `#pragma omp parallel for num_threads(wh_threads())`. */
#pragma once

/* Call once at start-up, and again to change the count. Zero means every core. */
void wh_set_threads(int count);
int wh_threads(void);
