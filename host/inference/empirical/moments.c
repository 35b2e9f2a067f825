#include "inference/empirical/moments.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"

enum { MOST_PAIRS = 100000, FEWEST_PAIRS = 20, RINGS = 48, CELLS = 1331, FEWEST_OFFSETS = 12 };

/* For data that cannot tell. */
static const double usual_share = 0.9, ranges_across = 5;

/* Sums over some pairs of values, and their mean offset. */
typedef struct {
  double count, squares, products, offset[3];
} pool;

typedef struct {
  pool *at;
  int count;
} pools;

static double distance(const double *a, const double *b) {
  double x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
  return sqrt(x * x + y * y + z * z);
}

/* The smoothness 3/2 stands for any: the range means much the same for all. */
static double matern(double ranges) {
  double x = sqrt(12) * ranges;
  return ranges > 3 ? 0 : (1 + x) * exp(-x);
}

static int first_from(const wh_sliced_data *data, double slice) {
  int low = 0, high = data->places->rows;
  while (low < high) {
    int middle = low + (high - low) / 2;
    if (data->slices[middle] < slice)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static pool pair_of(const wh_sliced_data *data, int i, int j) {
  double a = data->values[i], b = data->values[j];
  pool pair = {1, a * a + b * b, a * b, {0}};
  for (int k = 0; k < data->places->columns; k++)
    pair.offset[k] = wh_dense_column(data->places, k)[j] - wh_dense_column(data->places, k)[i];
  return pair;
}

/* Takes the pairs a lag apart, about one in `stride`, and gives how many there are in all. */
static double take_pairs(const wh_sliced_data *data, double lag, double stride, pools *pairs) {
  double total = 0, next = 0, jitter = 0;
  int first = 0, end = 0;
  pairs->count = 0;
  for (int i = 0; i < data->places->rows; i++) {
    if (i == 0 || data->slices[i] != data->slices[i - 1]) {
      first = first_from(data, data->slices[i] + lag);
      end = first_from(data, data->slices[i] + lag + 1);
    }
    if (lag == 0) first = i + 1;
    while (next < total + (end - first) && pairs->count < MOST_PAIRS) {
      pairs->at[pairs->count++] = pair_of(data, i, first + (int)(next - total));
      /* An even stride could keep in step with a list of stations. */
      jitter += jitter < 0.381966 ? 0.618034 : -0.381966;
      next += 1 + (stride - 1) * 2 * jitter;
    }
    total += end - first;
  }
  return total;
}

static void sample_pairs(const wh_sliced_data *data, double lag, pools *pairs) {
  double total = take_pairs(data, lag, 1, pairs);
  if (total > MOST_PAIRS) take_pairs(data, lag, total / MOST_PAIRS, pairs);
}

static void add_pair(const pool *pair, pool *sum) {
  sum->count++;
  sum->squares += pair->squares;
  sum->products += pair->products;
  for (int k = 0; k < 3; k++) sum->offset[k] += (pair->offset[k] - sum->offset[k]) / sum->count;
}

static void drop_empty(pools *cells) {
  cells->count = 0;
  for (int c = 0; c < CELLS; c++)
    if (cells->at[c].count > 0) cells->at[cells->count++] = cells->at[c];
}

static void pool_in_rings(const pools *pairs, double diameter, pools *rings) {
  memset(rings->at, 0, CELLS * sizeof(pool));
  for (int p = 0; p < pairs->count; p++) {
    pool pair = pairs->at[p];
    double length = distance(pair.offset, (double[3]){0});
    pair.offset[0] = length, pair.offset[1] = pair.offset[2] = 0;
    add_pair(&pair, &rings->at[(int)(fmin(sqrt(length / diameter), 1) * RINGS)]);
  }
  drop_empty(rings);
}

static void pool_in_cells(const pools *pairs, int dimension, const double *centre, double radius,
                          pools *cells) {
  int side = dimension == 1 ? 201 : dimension == 2 ? 31 : 11;
  memset(cells->at, 0, CELLS * sizeof(pool));
  for (int p = 0; p < pairs->count; p++) {
    int cell = 0;
    for (int k = 0; k < dimension && cell >= 0; k++) {
      double place = 0.5 + (pairs->at[p].offset[k] - centre[k]) / (2 * radius);
      cell = place >= 0 && place < 1 ? cell * side + (int)(place * side) : -1;
    }
    if (cell >= 0) add_pair(&pairs->at[p], &cells->at[cell]);
  }
  drop_empty(cells);
}

/* Minus twice the log-likelihood of the pairs, taken as independent. */
static double misfit(const pools *cells, const wh_moments *m) {
  double sum = 0;
  for (const pool *cell = cells->at; cell < cells->at + cells->count; cell++) {
    double r = m->share * m->kept * matern(distance(cell->offset, m->shift) / m->range);
    sum += cell->count * log(1 - r * r) + (cell->squares - 2 * r * cell->products) / (1 - r * r);
  }
  return sum;
}

static bool improve(const pools *cells, wh_moments trial, wh_moments *best, double *least) {
  double value = misfit(cells, &trial);
  if (!(value < *least)) return false;
  *best = trial, *least = value;
  return true;
}

static void fit_space(const pools *rings, double diameter, wh_moments *m) {
  double least = INFINITY;
  for (int i = 0; i < 40; i++)
    for (int j = 0; j < 16; j++)
      improve(rings, (wh_moments){diameter * pow(0.9, i), 1 - 0.02 * pow(1.275, j), 1, {0}}, m,
              &least);
}

/* The offset around which the products stand out most. False if none does. A far one must stand out
 * more. */
static bool find_peak(const pools *cells, double diameter, wh_moments *m) {
  const double chance = 3;
  double best = chance;
  for (const pool *centre = cells->at; centre < cells->at + cells->count; centre++) {
    double signal = 0, variance = 0;
    for (const pool *cell = cells->at; cell < cells->at + cells->count; cell++) {
      double near = 1 - distance(cell->offset, centre->offset) / m->range;
      if (near <= 0) continue;
      signal += near * near * cell->products;
      variance += near * near * near * near * cell->count;
    }
    double score =
        signal / sqrt(variance) * (1 - distance(centre->offset, (double[3]){0}) / diameter);
    if (score <= best || signal < 0.05 * variance) continue;
    best = score;
    memcpy(m->shift, centre->offset, sizeof m->shift);
  }
  return best > chance;
}

/* A compass search over what is kept, and over `axes` components of the shift. */
static void fit_lag(const pools *cells, int axes, wh_moments *m) {
  double least = misfit(cells, m), step = 0.2;
  for (int round = 0; round < 60 && step > 0.005; round++) {
    bool moved = false;
    for (int k = 0; k < 2 * (axes + 1); k++) {
      wh_moments trial = *m;
      double change = k % 2 ? step : -step;
      if (k / 2 < axes)
        trial.shift[k / 2] += change * m->range;
      else
        trial.kept = fmin(fmax(trial.kept + change, 0), 1);
      moved = improve(cells, trial, m, &least) || moved;
    }
    if (!moved) step /= 2;
  }
}

static void fit_time(const wh_sliced_data *data, const pools *pairs, pools *cells, wh_moments *m) {
  int dimension = data->places->columns;
  pool_in_cells(pairs, dimension, m->shift, fmin(data->diameter / 2, 10 * m->range), cells);
  bool moves = data->moves && cells->count >= FEWEST_OFFSETS && find_peak(cells, data->diameter, m);
  pool_in_cells(pairs, dimension, m->shift, m->range, cells);
  m->kept = 0.5;
  fit_lag(cells, moves ? dimension : 0, m);
  if (m->kept < 0.1) memset(m->shift, 0, sizeof m->shift);
}

wh_status wh_find_moments(const wh_sliced_data *data, wh_moments *moments, wh_error *error) {
  WH_SCOPED pool *room = NULL;
  WH_NEW(room, MOST_PAIRS + CELLS);
  pools cells = {room, 0}, pairs = {room + CELLS, 0};
  *moments = (wh_moments){data->diameter / ranges_across, usual_share, NAN, {0}};
  sample_pairs(data, 0, &pairs);
  pool_in_rings(&pairs, data->diameter, &cells);
  bool spread = pairs.count >= FEWEST_PAIRS && cells.count >= FEWEST_OFFSETS;
  if (spread) fit_space(&cells, data->diameter, moments);
  moments->kept = NAN;
  sample_pairs(data, data->lag, &pairs);
  if (pairs.count >= FEWEST_PAIRS) fit_time(data, &pairs, &cells, moments);
  if (!spread) moments->range = moments->share = NAN;
  return WH_OK;
}
