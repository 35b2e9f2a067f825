#include "engine/vecchia/conditionals.h"

#include <limits.h>
#include <math.h>
#include <omp.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"

/* Below this share of a site's variance, what the others leave of it is rounding. */
static const double DETERMINED = 1e-12;

/* The entry of the noise that a site has, or -1. */
static int noise_entry(wh_joint_sites joint, int site) {
  if (site >= joint.model->observed.count) return -1;
  return joint.model->noise->size == 1 ? 0 : site;
}

/* All that a member's weight depends on. */
enum { TRAITS = 6 };
typedef struct {
  double trait[TRAITS];
} signature;

static signature signature_of(const wh_conditionals *c, wh_joint_sites joint, int row, int k) {
  int member = wh_members(c, row)[k], entry = noise_entry(joint, member);
  wh_lag lag = wh_lag_between(&joint.sites[member], &joint.sites[wh_subject(c, row)]);
  const wh_node *noise = joint.model->noise;
  double noisy = entry < 0 ? -1 : noise->varies ? entry : noise->value[entry];
  return (signature){{lag.h[0], lag.h[1], lag.h[2], lag.u, noisy, lag.pair}};
}

static uint64_t hash_row(const wh_conditionals *c, wh_joint_sites joint, int row) {
  uint64_t hash = 0, bits[TRAITS];
  for (int k = 0; k < c->size[row]; k++) {
    memcpy(bits, signature_of(c, joint, row, k).trait, sizeof bits);
    for (int j = 0; j < TRAITS; j++) {
      hash = (hash ^ bits[j]) * 0x9E3779B97F4A7C15U;
      hash ^= hash >> 32;
    }
  }
  return hash;
}

static bool same_pattern(const wh_conditionals *c, wh_joint_sites joint, int row, int other) {
  if (c->size[row] != c->size[other]) return false;
  for (int k = 0; k < c->size[row]; k++) {
    signature a = signature_of(c, joint, row, k), b = signature_of(c, joint, other, k);
    for (int j = 0; j < TRAITS; j++)
      if (a.trait[j] != b.trait[j]) return false;
  }
  return true;
}

static wh_status find_patterns(wh_conditionals *c, wh_joint_sites joint, wh_error *error) {
  size_t slots = 2 * (size_t)c->rows + 1;
  WH_SCOPED int *table = NULL; /* patterns, counted from 1 */
  WH_NEW(table, slots);
  for (int row = 0; row < c->rows; row++) {
    size_t slot = hash_row(c, joint, row) % slots;
    while (table[slot] && !same_pattern(c, joint, row, c->example[table[slot] - 1]))
      slot = (slot + 1) % slots;
    if (!table[slot]) {
      c->example[c->patterns] = row;
      table[slot] = ++c->patterns;
    }
    c->pattern[row] = table[slot] - 1;
  }
  return WH_OK;
}

wh_status wh_conditionals_new(wh_joint_sites joint, const wh_pool *own, int rows, int earlier_count,
                              const wh_pool *given, int given_count, wh_conditionals **conditionals,
                              wh_error *error) {
  WH_OWNED(wh_conditionals) *c = NULL;
  WH_NEW(c, 1);
  *c = (wh_conditionals){.rows = rows, .width = earlier_count + given_count + 1};
  WH_NEW(c->size, rows);
  WH_NEW(c->members, (size_t)rows * (size_t)c->width);
  WH_NEW(c->pattern, rows);
  WH_NEW(c->example, rows);
#pragma omp parallel for num_threads(wh_threads()) schedule(dynamic, 64) if (rows > 64)
  for (int row = 0; row < rows; row++) {
    if (wh_cancelled()) continue;
    int subject = wh_pool_site(own, row), *members = wh_members(c, row);
    const wh_site *site = &joint.sites[subject];
    int count = given ? wh_pool_neighbours(given, site, INT_MAX, given_count, members) : 0;
    count += wh_pool_neighbours(own, site, row, earlier_count, members + count);
    members[count] = subject;
    c->size[row] = count + 1;
  }
  WH_TRY(wh_check_cancelled(error));
  WH_TRY(find_patterns(c, joint, error));
  WH_NEW(c->weights, (size_t)c->patterns * (size_t)c->width);
  WH_NEW(c->variance, c->patterns);
  *conditionals = WH_TAKE(c);
  return WH_OK;
}

void wh_conditionals_free(wh_conditionals *conditionals) {
  if (!conditionals) return;
  wh_free(conditionals->size);
  wh_free(conditionals->members);
  wh_free(conditionals->pattern);
  wh_free(conditionals->example);
  wh_free(conditionals->weights);
  wh_free(conditionals->variance);
  wh_free(conditionals);
}

/* Triangles are lower, and packed by rows. */
static size_t triangle(int size) {
  return (size_t)size * (size_t)(size + 1) / 2;
}

static double dot(int count, const double *a, const double *b) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int k = 0; k < count; k++) sum += a[k] * b[k];
  return sum;
}

static void add_multiple(int count, double factor, const double *from, double *to) {
#pragma omp simd
  for (int k = 0; k < count; k++) to[k] += factor * from[k];
}

/* The factor's diagonal holds reciprocals, and 0 for a member that is left out. */
static void solve_lower(int size, const double *factor, double *x) {
  for (int i = 0; i < size; i++) {
    const double *row = factor + triangle(i);
    x[i] = (x[i] - dot(i, row, x)) * row[i];
  }
}

static void solve_upper(int size, const double *factor, double *x) {
  for (int i = size - 1; i >= 0; i--) {
    const double *row = factor + triangle(i);
    x[i] *= row[i];
    add_multiple(i, -x[i], row, x);
  }
}

/* Cholesky's factor, in place. Returns the last pivot. */
static double factorise(int size, double *matrix) {
  double pivot = 0;
  for (int i = 0; i < size; i++) {
    double *row = matrix + triangle(i);
    solve_lower(i, matrix, row);
    pivot = row[i] - dot(i, row, row);
    if (pivot <= DETERMINED * row[i]) pivot = 0;
    row[i] = pivot > 0 ? 1 / sqrt(pivot) : 0;
  }
  return pivot;
}

/* One thread's memory. */
typedef struct {
  wh_lag *lags;
  double *factor, *slopes, *products;
} workspace;

static void symmetric_product(int size, const double *matrix, const double *x, double *product) {
  for (int i = 0; i < size; i++) {
    const double *row = matrix + triangle(i);
    product[i] = dot(i + 1, row, x);
    add_multiple(i, x[i], row, product);
  }
}

/* With K the members' covariance and w the weights, the variance changes by w' dK w, and the
 * neighbours' weights by minus their own K^-1 times dK w. */
static void differentiate(const wh_conditionals *c, wh_joint_sites joint, int pattern,
                          const wh_conditional_changes *changes, workspace work) {
  int size = c->size[c->example[pattern]], wanted = joint.model->wanted_count;
  const int *members = wh_members(c, c->example[pattern]);
  const double *weights = c->weights + (size_t)pattern * c->width;
  for (int k = 0; k < wanted; k++)
    symmetric_product(size, work.slopes + k * triangle(size), weights,
                      work.products + (size_t)k * size);
  for (int p = 0; p < changes->count; p++) {
    size_t at = (size_t)p * c->patterns + pattern;
    double *change = changes->weights + at * c->width;
    const double *noise = wh_dense_column(changes->noise, p);
    const double *numbers = wh_dense_column(changes->numbers, p);
    for (int i = 0; i < size; i++) change[i] = -noise[noise_entry(joint, members[i])] * weights[i];
    for (int k = 0; k < wanted; k++)
      if (numbers[k] != 0)
        add_multiple(size, -numbers[k], work.products + (size_t)k * size, change);
    changes->variance[at] = -dot(size, weights, change);
    solve_lower(size - 1, work.factor, change);
    solve_upper(size - 1, work.factor, change);
    change[size - 1] = 0;
  }
}

static void regress(wh_conditionals *c, wh_joint_sites joint, int pattern,
                    const wh_conditional_changes *changes, workspace work) {
  const wh_kernel_model *model = joint.model;
  int size = c->size[c->example[pattern]];
  const int *members = wh_members(c, c->example[pattern]);
  wh_lag *lag = work.lags;
  for (int i = 0; i < size; i++)
    for (int j = 0; j <= i; j++)
      *lag++ = wh_lag_between(&joint.sites[members[i]], &joint.sites[members[j]]);
  if (changes)
    wh_gneiting_slopes(&model->kernel, triangle(size), work.lags, model->wanted_count,
                       model->wanted, work.factor, work.slopes);
  else
    wh_gneiting_covariances(&model->kernel, triangle(size), work.lags, work.factor);
  for (int i = 0; i < size; i++) {
    int entry = noise_entry(joint, members[i]);
    if (entry >= 0) work.factor[triangle(i) + i] += model->noise->value[entry];
  }
  c->variance[pattern] = factorise(size, work.factor);
  double *weights = c->weights + (size_t)pattern * c->width;
  for (int i = 0; i < size - 1; i++) weights[i] = -work.factor[triangle(size - 1) + i];
  solve_upper(size - 1, work.factor, weights);
  weights[size - 1] = 1;
  if (changes) differentiate(c, joint, pattern, changes, work);
}

wh_status wh_conditionals_update(wh_conditionals *conditionals, wh_joint_sites joint,
                                 const wh_conditional_changes *changes, wh_error *error) {
  int threads = conditionals->patterns > 16 ? wh_threads() : 1;
  size_t entries = triangle(conditionals->width), wanted = changes ? joint.model->wanted_count : 0;
  size_t each = entries * (1 + wanted) + wanted * conditionals->width;
  WH_SCOPED wh_lag *lags = NULL;
  WH_SCOPED double *numbers = NULL;
  WH_NEW(lags, threads * entries);
  WH_NEW(numbers, threads * each);
#pragma omp parallel for num_threads(threads) schedule(dynamic, 8)
  for (int pattern = 0; pattern < conditionals->patterns; pattern++) {
    if (wh_cancelled()) continue;
    size_t thread = (size_t)omp_get_thread_num();
    double *own = numbers + thread * each;
    workspace work = {lags + thread * entries, own, own + entries, own + entries * (1 + wanted)};
    regress(conditionals, joint, pattern, changes, work);
  }
  return wh_check_cancelled(error);
}
