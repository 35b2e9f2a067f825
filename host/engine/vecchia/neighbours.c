#include "engine/vecchia/neighbours.h"

#include <math.h>
#include <stdlib.h>

#include "engine/vecchia/point_tree.h"

/* Distance proposes this many candidates for each neighbour that correlation keeps. */
enum { CANDIDATES = 2, MOST_WANTED = 2 * WH_MOST_NEIGHBOURS };

struct wh_pool {
  wh_gneiting kernel; /* of variance 1 */
  double space_unit, time_unit;
  const wh_site *sites;
  int count, *order;
  bool by_time;
  wh_point_tree *tree; /* its indices are ranks */
};

static double correlation(const wh_gneiting *kernel, wh_lag lag) {
  double value = 0;
  wh_gneiting_covariances(kernel, 1, &lag, &value);
  return value;
}

/* The multiple of `lag` at which the correlation falls to `level`. */
static double multiple_at(const wh_gneiting *kernel, wh_lag lag, double level) {
  double low = 1e-12, high = 1e6;
  for (int step = 0; step < 16; step++) {
    double middle = sqrt(low * high);
    wh_lag tried = {{middle * lag.h[0], 0, 0}, middle * lag.u};
    *(correlation(kernel, tried) > level ? &low : &high) = middle;
  }
  return high;
}

static void choose_units(wh_pool *pool, double duration) {
  wh_gneiting still = pool->kernel;
  for (int k = 0; k < 3; k++) still.numbers[WH_GNEITING_DRIFT + k] = 0;
  for (int k = 0; k < 9; k++) still.numbers[WH_GNEITING_TRANSFORM + k] = k % 4 == 0;
  wh_lag in_time = {.u = duration > 0 ? duration : 1};
  wh_lag in_space = {.h = {still.numbers[WH_GNEITING_SCALE]}};
  /* A bounded variogram never lets the correlation fall to 0. */
  double level = fmin(0.99, (1 + correlation(&still, in_time)) / 2);
  pool->time_unit = in_time.u * multiple_at(&still, in_time, level);
  pool->space_unit = in_space.h[0] * multiple_at(&still, in_space, level);
}

static wh_scaled_point scaled(const wh_pool *pool, const double *place, double time) {
  const double *numbers = pool->kernel.numbers;
  wh_scaled_point point = {{0, 0, 0, time / pool->time_unit}};
  for (int j = 0; j < pool->kernel.dimension; j++) {
    double carried = (place[j] - numbers[WH_GNEITING_DRIFT + j] * time) / pool->space_unit;
    for (int i = 0; i < 3; i++) point.at[i] += numbers[WH_GNEITING_TRANSFORM + i + 3 * j] * carried;
  }
  return point;
}

static const wh_site *ranked(const wh_pool *pool, int rank) {
  return &pool->sites[pool->order[rank]];
}

static int compare_sites(const wh_site *a, const wh_site *b, bool by_time) {
  if (a->replicate != b->replicate) return a->replicate < b->replicate ? -1 : 1;
  return by_time ? (a->time > b->time) - (a->time < b->time) : 0;
}

/* Places break ties, so that the order of the rows does not matter. */
static int chronologically(const void *left, const void *right, void *pool) {
  int i = *(const int *)left, j = *(const int *)right;
  const wh_site *sites = ((const wh_pool *)pool)->sites, *a = sites + i, *b = sites + j;
  int sign = compare_sites(a, b, true);
  for (int k = 0; k < 3 && sign == 0; k++)
    sign = (a->place[k] > b->place[k]) - (a->place[k] < b->place[k]);
  return sign ? sign : i - j;
}

typedef struct {
  int first, end;
} ranks;

/* The first rank that compares with `site` as `sign` or more. */
static int first_rank(const wh_pool *pool, const wh_site *site, bool by_time, int sign) {
  int low = 0, high = pool->count;
  while (low < high) {
    int middle = low + (high - low) / 2;
    if (compare_sites(ranked(pool, middle), site, by_time) < sign)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/* The ranks before `end` that share the site's replicate, and perhaps its time. */
static ranks alike(const wh_pool *pool, const wh_site *site, bool by_time, int end) {
  int first = first_rank(pool, site, by_time, 0), last = first_rank(pool, site, by_time, 1);
  return (ranks){first < end ? first : end, last < end ? last : end};
}

static wh_status spread_out(wh_pool *pool, ranks group, wh_error *error) {
  int count = group.end - group.first, *order = pool->order + group.first;
  WH_SCOPED wh_scaled_point *points = NULL;
  WH_SCOPED int *picks = NULL;
  WH_NEW(points, count);
  WH_NEW(picks, count);
  for (int k = 0; k < count; k++) {
    const wh_site *site = &pool->sites[order[k]];
    points[k] = scaled(pool, site->place, pool->by_time ? 0 : site->time);
  }
  WH_TRY(wh_maximin_order(count, points, picks, error));
  for (int k = 0; k < count; k++) picks[k] = order[picks[k]];
  for (int k = 0; k < count; k++) order[k] = picks[k];
  return WH_OK;
}

static wh_status put_in_order(wh_pool *pool, wh_error *error) {
  qsort_r(pool->order, (size_t)pool->count, sizeof(int), chronologically, pool);
  int times = 0;
  double earliest = INFINITY, latest = -INFINITY;
  for (int k = 0; k < pool->count; k++) {
    times += k == 0 || compare_sites(ranked(pool, k - 1), ranked(pool, k), true) != 0;
    earliest = fmin(earliest, ranked(pool, k)->time);
    latest = fmax(latest, ranked(pool, k)->time);
  }
  pool->by_time = times <= pool->count / 2;
  choose_units(pool, latest - earliest);
  for (ranks group = {0, 0}; group.end < pool->count;) {
    group = alike(pool, ranked(pool, group.end), pool->by_time, pool->count);
    WH_TRY(spread_out(pool, group, error));
  }
  return WH_OK;
}

wh_status wh_pool_new(const wh_gneiting *kernel, const wh_site *sites, int first, int count,
                      wh_pool **pool, wh_error *error) {
  WH_OWNED(wh_pool) *made = NULL;
  WH_SCOPED wh_scaled_point *points = NULL;
  WH_NEW(made, 1);
  *made = (wh_pool){.kernel = *kernel, .sites = sites, .count = count};
  made->kernel.numbers[WH_GNEITING_SIGMA] = 1;
  WH_NEW(made->order, count);
  WH_NEW(points, count);
  for (int k = 0; k < count; k++) made->order[k] = first + k;
  WH_TRY(put_in_order(made, error));
  for (int k = 0; k < count; k++)
    points[k] = scaled(made, ranked(made, k)->place, ranked(made, k)->time);
  WH_TRY(wh_point_tree_new(count, points, &made->tree, error));
  *pool = WH_TAKE(made);
  return WH_OK;
}

void wh_pool_free(wh_pool *pool) {
  if (!pool) return;
  wh_free(pool->order);
  wh_point_tree_free(pool->tree);
  wh_free(pool);
}

int wh_pool_site(const wh_pool *pool, int rank) {
  return pool->order[rank];
}

/* The most correlated so far. A `distance` is minus the correlation. */
typedef struct {
  int count;
  wh_nearby best[MOST_WANTED];
} shortlist;

static void consider(const wh_pool *pool, const wh_site *site, ranks among, int wanted,
                     shortlist *list) {
  wh_nearby near[CANDIDATES * MOST_WANTED];
  int count = wh_point_tree_nearest(pool->tree, scaled(pool, site->place, site->time), among.first,
                                    among.end, CANDIDATES * wanted, near);
  for (int k = 0; k < count; k++) {
    wh_lag lag = wh_lag_between(site, ranked(pool, near[k].index));
    near[k].distance = -correlation(&pool->kernel, lag);
    list->count = wh_keep_nearest(list->best, list->count, wanted, near[k]);
  }
}

/* How many to take from the site's own time: between a quarter and a half, since on a dense network
 * the most correlated would all be of one time, or all of one station. */
static int share_of_present(const shortlist *present, const shortlist *others, int wanted) {
  int share = wanted / 4;
  while (
      share < present->count && share < wanted &&
      (wanted - share > others->count ||
       (share < wanted / 2 && wh_nearer(present->best[share], others->best[wanted - share - 1]))))
    share++;
  return share < present->count ? share : present->count;
}

int wh_pool_neighbours(const wh_pool *pool, const wh_site *site, int end, int wanted, int *found) {
  shortlist present, others;
  present.count = others.count = 0;
  ranks all = alike(pool, site, false, end);
  ranks now = pool->by_time ? alike(pool, site, true, end) : (ranks){all.end, all.end};
  consider(pool, site, now, wanted, &present);
  consider(pool, site, (ranks){all.first, now.first}, wanted, &others);
  consider(pool, site, (ranks){now.end, all.end}, wanted, &others);
  int count = share_of_present(&present, &others, wanted);
  for (int k = 0; k < count; k++) found[k] = pool->order[present.best[k].index];
  for (int k = 0; k < others.count && count < wanted; k++)
    found[count++] = pool->order[others.best[k].index];
  return count;
}
