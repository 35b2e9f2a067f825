/* The order of sites in Vecchia's approximation, and the sites that each is conditioned on. */
#pragma once

#include "engine/kernel/kernel_model.h"

enum { WH_MOST_NEIGHBOURS = 200 };

/* Sites in order: by replicate, by time where times repeat, and then maximin. Distances follow the
 * drift, and are in units over which the kernel falls as much in space as in time. */
typedef struct wh_pool wh_pool;

/* Orders sites `first` to `first + count`. The array is borrowed. */
wh_status wh_pool_new(const wh_gneiting *kernel, const wh_site *sites, int first, int count,
                      wh_pool **pool, wh_error *error);
void wh_pool_free(wh_pool *pool);
WH_DEFINE_OWNED(wh_pool)

/* The index of the site of that rank. */
int wh_pool_site(const wh_pool *pool, int rank);
/* The indices of up to `wanted` (at most 2 WH_MOST_NEIGHBOURS) sites of the same replicate, ranked
 * before `end`, that are the most correlated with `site`. Among several fields, half are of its own
 * and the others share the rest, as far as each has enough. Returns how many. Safe on any thread.
 */
int wh_pool_neighbours(const wh_pool *pool, const wh_site *site, int end, int wanted, int *found);
