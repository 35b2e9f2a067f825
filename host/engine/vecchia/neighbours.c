#include "engine/vecchia/neighbours.h"

#include <math.h>
#include <stdlib.h>

#include "engine/vecchia/point_tree.h"

/* Distance proposes this many candidates for each neighbour that correlation keeps. */
enum { CANDIDATES = 2, MOST_WANTED = 2 * WH_MOST_NEIGHBOURS };

/* The sites of one field. */
typedef struct {
  int count, *rank;    /* ascending */
  wh_point_tree *tree; /* its indices are places in that list */
} layer;

struct wh_pool {
  wh_gneiting kernel; /* its first field has the variance 1 */
  double space_unit, time_unit;
  const wh_site *sites;
  int count, *order;
  bool by_time;
  layer layers[WH_MOST_FIELDS];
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
    wh_lag tried = {.h = {middle * lag.h[0]}, .u = middle * lag.u};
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
  if (sign == 0) sign = a->field - b->field;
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

static wh_status plant(wh_pool *pool, int field, wh_error *error) {
  layer *own = &pool->layers[field];
  for (int k = 0; k < pool->count; k++) own->count += ranked(pool, k)->field == field;
  if (own->count == 0) return WH_OK;
  WH_SCOPED wh_scaled_point *points = NULL;
  WH_NEW(own->rank, own->count);
  WH_NEW(points, own->count);
  for (int k = 0, found = 0; k < pool->count; k++) {
    if (ranked(pool, k)->field != field) continue;
    own->rank[found] = k;
    points[found++] = scaled(pool, ranked(pool, k)->place, ranked(pool, k)->time);
  }
  return wh_point_tree_new(own->count, points, &own->tree, error);
}

wh_status wh_pool_new(const wh_gneiting *kernel, const wh_site *sites, int first, int count,
                      wh_pool **pool, wh_error *error) {
  WH_OWNED(wh_pool) *made = NULL;
  WH_NEW(made, 1);
  *made = (wh_pool){.kernel = *kernel, .sites = sites, .count = count};
  made->kernel.numbers[WH_GNEITING_SIGMA] = 1;
  WH_NEW(made->order, count);
  for (int k = 0; k < count; k++) made->order[k] = first + k;
  WH_TRY(put_in_order(made, error));
  for (int field = 0; field < WH_MOST_FIELDS; field++) WH_TRY(plant(made, field, error));
  *pool = WH_TAKE(made);
  return WH_OK;
}

void wh_pool_free(wh_pool *pool) {
  if (!pool) return;
  wh_free(pool->order);
  for (int field = 0; field < WH_MOST_FIELDS; field++) {
    wh_free(pool->layers[field].rank);
    wh_point_tree_free(pool->layers[field].tree);
  }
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

/* How many of a layer's sites rank before this. */
static int count_before(const layer *own, int rank) {
  int low = 0, high = own->count;
  while (low < high) {
    int middle = low + (high - low) / 2;
    if (own->rank[middle] < rank)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

/* A layer's own correlation ranks its sites, since that between fields may be zero or negative. */
static void consider(const wh_pool *pool, int field, const wh_site *site, ranks among, int wanted,
                     shortlist *list) {
  const layer *own = &pool->layers[field];
  wh_nearby near[CANDIDATES * MOST_WANTED];
  int count = wh_point_tree_nearest(own->tree, scaled(pool, site->place, site->time),
                                    count_before(own, among.first), count_before(own, among.end),
                                    CANDIDATES * wanted, near);
  for (int k = 0; k < count; k++) {
    near[k].index = own->rank[near[k].index];
    wh_lag lag = wh_lag_between(site, ranked(pool, near[k].index));
    lag.pair = wh_field_pair(field, field);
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

static int neighbours_of_field(const wh_pool *pool, int field, const wh_site *site, ranks all,
                               ranks now, int wanted, int *found) {
  shortlist present, others;
  present.count = others.count = 0;
  consider(pool, field, site, now, wanted, &present);
  consider(pool, field, site, (ranks){all.first, now.first}, wanted, &others);
  consider(pool, field, site, (ranks){now.end, all.end}, wanted, &others);
  int count = share_of_present(&present, &others, wanted);
  for (int k = 0; k < count; k++) found[k] = pool->order[present.best[k].index];
  for (int k = 0; k < others.count && count < wanted; k++)
    found[count++] = pool->order[others.best[k].index];
  return count;
}

/* Deals out the neighbours: one to the site's own field, then one to the next of the others. */
static void deal(const wh_pool *pool, int own, ranks all, int wanted, int *shares) {
  int left[WH_MOST_FIELDS], others = 0;
  for (int field = 0; field < WH_MOST_FIELDS; field++) {
    const layer *sites = &pool->layers[field];
    left[field] = count_before(sites, all.end) - count_before(sites, all.first);
    if (field != own) others += left[field];
  }
  for (int turn = 0, next = own; turn < wanted && left[own] + others > 0; turn++) {
    int field = own;
    if (others > 0 && (turn % 2 == 1 || left[own] == 0)) {
      do next = (next + 1) % WH_MOST_FIELDS;
      while (next == own || left[next] == 0);
      field = next, others--;
    }
    left[field]--, shares[field]++;
  }
}

int wh_pool_neighbours(const wh_pool *pool, const wh_site *site, int end, int wanted, int *found) {
  ranks all = alike(pool, site, false, end);
  ranks now = pool->by_time ? alike(pool, site, true, end) : (ranks){all.end, all.end};
  int shares[WH_MOST_FIELDS] = {0}, count = 0;
  deal(pool, site->field, all, wanted, shares);
  for (int field = 0; field < WH_MOST_FIELDS; field++)
    if (shares[field] > 0)
      count += neighbours_of_field(pool, field, site, all, now, shares[field], found + count);
  return count;
}
