#include "linalg/nested_dissection.h"

#include <math.h>
#include <string.h>

#include "base/cancel.h"
#include "base/threads.h"
#include "linalg/vertex_cut.h"

enum {
  MAX_AXES = 4,
  MAX_DIRECTIONS = 10, /* the axes, and the diagonals of the first three */
  LEAF = 8,
  CUTS = 15, /* tried in each direction of a large piece */
  LARGE_PIECE = 200,
  BAND_LAYERS = 1,
  TELLING_SEPARATOR = 20, /* a shorter one may be the best by chance */
  TASK_PIECE = 4000,
  MAX_DEPTH = 100,
};

/* In edge lengths. Their ratio keeps level_above from overflowing. */
static const double least_deviation = 1e-6, greatest_height = 1e10;

typedef struct {
  const wh_sparse *graph;
  int axes, directions;
  /* For each vertex, its height in each direction, then that of its highest neighbour. */
  float *heights;
  bool *removed; /* in a separator, or nearly dense */
  const wh_vertex_cutter *cutter;
} dissection;

typedef struct {
  int direction;
  float level; /* vertices at or above it are on the far side */
  double cost;
} cut;

static float *height_of(const dissection *d, int vertex) {
  return d->heights + (size_t)vertex * 2 * (size_t)d->directions;
}

static float *reach_of(const dissection *d, int vertex) {
  return height_of(d, vertex) + d->directions;
}

static void remove_dense_rows(dissection *d) {
  const wh_sparse *graph = d->graph;
  double mean = (double)wh_sparse_entries(graph) / graph->columns;
  double limit = fmax(10 * mean, 2 * sqrt(graph->columns));
  for (int v = 0; v < graph->columns; v++)
    d->removed[v] = graph->start[v + 1] - graph->start[v] > limit;
}

/* The mean extent of an edge along an axis, from a sample: the unit that makes axes alike. */
static double edge_length(const dissection *d, const double *x) {
  const wh_sparse *graph = d->graph;
  double total = 0, edges = 0;
  for (int v = 0; v < graph->columns; v += 1 + graph->columns / 2000) {
    if (d->removed[v]) continue;
    for (int e = graph->start[v]; e < graph->start[v + 1]; e++) {
      if (d->removed[graph->row[e]]) continue;
      total += fabs(x[graph->row[e]] - x[v]);
      edges++;
    }
  }
  return total > 0 ? total / edges : 1;
}

static void measure_heights(dissection *d, const wh_dense *places) {
  int origin = 0;
  while (origin + 1 < places->rows && d->removed[origin]) origin++;
  for (int axis = 0; axis < d->axes; axis++) {
    const double *x = wh_dense_column(places, axis);
    double unit = edge_length(d, x);
    for (int v = 0; v < places->rows; v++) {
      double height = (x[v] - x[origin]) / unit;
      height_of(d, v)[axis] = fabs(height) < greatest_height ? (float)height : 0;
    }
  }
  for (int v = 0; v < places->rows; v++) {
    float *height = height_of(d, v), *diagonal = height + d->axes;
    for (int i = 1; i < d->axes && i < 3; i++)
      for (int j = 0; j < i; j++) {
        *diagonal++ = height[j] + height[i];
        *diagonal++ = height[j] - height[i];
      }
  }
}

static void measure_reaches(dissection *d) {
  const wh_sparse *graph = d->graph;
  for (int v = 0; v < graph->columns; v++) {
    float *reach = reach_of(d, v);
    memcpy(reach, height_of(d, v), (size_t)d->directions * sizeof *reach);
    for (int e = graph->start[v]; e < graph->start[v + 1]; e++) {
      if (d->removed[graph->row[e]]) continue;
      const float *other = height_of(d, graph->row[e]);
      for (int i = 0; i < d->directions; i++) reach[i] = other[i] > reach[i] ? other[i] : reach[i];
    }
  }
}

typedef struct {
  float mean, deviation;
} spread;

static spread spread_along(const dissection *d, const int *vertex, int count, int direction) {
  double origin = height_of(d, vertex[0])[direction], sum = 0, squares = 0;
  for (int i = 0; i < count; i++) {
    double x = height_of(d, vertex[i])[direction] - origin;
    sum += x;
    squares += x * x;
  }
  double mean = sum / count, variance = squares / count - mean * mean;
  return (spread){(float)(origin + mean), variance > 0 ? (float)sqrt(variance) : 0};
}

/* Keeps the cut if it has less separator for the sides that it parts. */
static void consider(cut *best, cut candidate, int count, int below, int enclosed) {
  if (below == 0 || below == count) return;
  double separator = below - enclosed, far = count - below;
  candidate.cost = (separator + 0.01) / ((enclosed + 0.01) * far);
  if (candidate.cost < best->cost) *best = candidate;
}

static void try_middle(const dissection *d, const int *vertex, int count, int direction,
                       cut *best) {
  float level = spread_along(d, vertex, count, direction).mean;
  int below = 0, enclosed = 0;
  for (int i = 0; i < count; i++) {
    below += height_of(d, vertex[i])[direction] < level;
    enclosed += reach_of(d, vertex[i])[direction] < level;
  }
  consider(best, (cut){direction, level, 0}, count, below, enclosed);
}

/* The first of the evenly spaced levels that lies above `steps`, or CUTS. Clamped as an integer,
 * which takes no branch. */
static int level_above(float steps) {
  long long level = (long long)(steps + 1);
  level = level > 0 ? level : 0;
  return (int)(level < CUTS ? level : CUTS);
}

static void try_levels(const dissection *d, const int *vertex, int count, int direction,
                       cut *best) {
  spread along = spread_along(d, vertex, count, direction);
  if (!(along.deviation > least_deviation)) return;
  float step = along.deviation / CUTS, lowest = along.mean - step * (CUTS - 1) / 2;
  float scale = 1 / step;
  int heights[CUTS + 1] = {0}, reaches[CUTS + 1] = {0};
  for (int i = 0; i < count; i++) {
    heights[level_above((height_of(d, vertex[i])[direction] - lowest) * scale)]++;
    reaches[level_above((reach_of(d, vertex[i])[direction] - lowest) * scale)]++;
  }
  for (int i = 0, below = 0, enclosed = 0; i < CUTS; i++) {
    below += heights[i];
    enclosed += reaches[i];
    consider(best, (cut){direction, lowest + step * (float)i, 0}, count, below, enclosed);
  }
}

/* Moves the vertices below the cut to the front, and counts them. */
static int partition(const dissection *d, int *vertex, int count, cut at) {
  int below = 0;
  for (int i = 0; i < count; i++) {
    int v = vertex[i];
    vertex[i] = vertex[below];
    vertex[below] = v;
    below += height_of(d, v)[at.direction] < at.level;
  }
  return below;
}

/* Neighbours outside the piece are all in earlier separators. */
static bool crosses(const dissection *d, int v, cut at) {
  if (reach_of(d, v)[at.direction] < at.level) return false;
  for (int e = d->graph->start[v + 1]; e-- > d->graph->start[v];) {
    int other = d->graph->row[e];
    if (!d->removed[other] && height_of(d, other)[at.direction] >= at.level) return true;
  }
  return false;
}

/* Moves the separator from among the first `below` vertices to the end, and counts it. */
static int extract_separator(dissection *d, int *vertex, int count, int below, cut at) {
  int end = count;
  for (int i = below; i-- > 0;) {
    int v = vertex[i];
    if (!crosses(d, v, at)) continue;
    d->removed[v] = true;
    vertex[i] = vertex[--below];
    vertex[below] = vertex[--end];
    vertex[end] = v;
  }
  return count - end;
}

/* Keeps neighbours together in a separator, so that a piece touches few runs of its columns. */
static void cluster(const dissection *d, int *vertex, int count, int depth) {
  if (count <= 3 || depth > MAX_DEPTH) return;
  cut widest = {0};
  for (int axis = 0; axis < d->axes; axis++) {
    spread along = spread_along(d, vertex, count, axis);
    if (along.deviation > widest.cost) widest = (cut){axis, along.mean, along.deviation};
  }
  int below = partition(d, vertex, count, widest);
  if (below == 0 || below == count) return;
  cluster(d, vertex, below, depth + 1);
  cluster(d, vertex + below, count - below, depth + 1);
}

/* A plane leaves a ragged separator in an irregular mesh, and the best one in a lattice, so
 * `tighten` stays on only below large cuts that gained from it. */
static void dissect(dissection *d, int *vertex, int count, int depth, bool tighten) {
  if (count <= LEAF || depth > MAX_DEPTH || wh_cancelled()) return;
  cut best = {.cost = INFINITY};
  for (int direction = 0; direction < d->directions; direction++)
    (count >= LARGE_PIECE ? try_levels : try_middle)(d, vertex, count, direction, &best);
  if (isinf(best.cost)) return;
  int below = partition(d, vertex, count, best);
  if (below == 0 || below == count) return;
  int separator = extract_separator(d, vertex, count, below, best);
  wh_bisection piece = {vertex, below - separator, count - below, separator};
  if (tighten && count >= LARGE_PIECE) {
    wh_tighten_separator(d->cutter, BAND_LAYERS, &piece);
    tighten = piece.separator < separator || depth == 0 || separator < TELLING_SEPARATOR;
  }
  if (piece.near >= TASK_PIECE) {
#pragma omp task
    dissect(d, vertex, piece.near, depth + 1, tighten);
  } else {
    dissect(d, vertex, piece.near, depth + 1, tighten);
  }
  dissect(d, vertex + piece.near, piece.far, depth + 1, tighten);
  if (piece.separator > LEAF) cluster(d, vertex + count - piece.separator, piece.separator, 0);
}

/* Lists the connected piece around `seed`, and counts it. */
static int collect_piece(const wh_sparse *graph, int seed, bool *seen, int *vertex) {
  int count = 0;
  vertex[count++] = seed;
  seen[seed] = true;
  for (int i = 0; i < count; i++)
    for (int e = graph->start[vertex[i]]; e < graph->start[vertex[i] + 1]; e++) {
      int other = graph->row[e];
      if (seen[other]) continue;
      seen[other] = true;
      vertex[count++] = other;
    }
  return count;
}

static void dissect_pieces(dissection *d, bool *seen, int *vertex) {
  int size = d->graph->columns, done = 0, end = size;
  for (int v = 0; v < size; v++) {
    seen[v] = d->removed[v];
    if (seen[v]) vertex[--end] = v;
  }
  for (int seed = 0; seed < size; seed++) {
    if (seen[seed]) continue;
    int *piece = vertex + done, count = collect_piece(d->graph, seed, seen, piece);
    done += count;
#pragma omp task if (count >= LARGE_PIECE)
    dissect(d, piece, count, 0, true);
  }
}

wh_status wh_nested_dissection(const wh_sparse *pattern, const wh_dense *places, long *order,
                               wh_error *error) {
  static const int directions[MAX_AXES + 1] = {0, 1, 4, 9, MAX_DIRECTIONS};
  int size = pattern->columns, axes = places->columns < MAX_AXES ? places->columns : MAX_AXES;
  WH_SCOPED float *heights = NULL;
  WH_SCOPED bool *removed = NULL, *seen = NULL;
  WH_SCOPED int *vertex = NULL;
  WH_NEW(heights, (size_t)size * 2 * (size_t)directions[axes]);
  WH_NEW(removed, size);
  WH_NEW(seen, size);
  WH_NEW(vertex, size);
  WH_OWNED(wh_vertex_cutter) *cutter = NULL;
  WH_TRY(wh_vertex_cutter_new(pattern, vertex, removed, &cutter, error));
  dissection d = {pattern, axes, directions[axes], heights, removed, cutter};
  remove_dense_rows(&d);
  measure_heights(&d, places);
  measure_reaches(&d);
#pragma omp parallel num_threads(wh_threads()) if (size >= 2 * TASK_PIECE)
#pragma omp single
  dissect_pieces(&d, seen, vertex);
  for (int i = 0; i < size; i++) order[i] = vertex[i];
  return wh_check_cancelled(error);
}
