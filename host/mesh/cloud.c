#include "mesh/cloud.h"

#include "base/cancel.h"

/* Normals point at the 218 places on the surface of a lattice that has 3 steps each way. Each is
 * used twice: as it is, and in the coordinates in which the points are round. */
enum { STEPS = 3, SIDE = 2 * STEPS + 1, MOST_PLANES = 2 * SIDE * SIDE * SIDE, SAMPLES = 32 };

typedef struct {
  wh_vector normal;
  double level, width; /* the width is the normal's 1-norm */
} plane;

struct wh_cloud {
  const wh_dense *points;
  wh_box box;
  wh_box_tree *tree; /* or else the planes */
  int count;
  plane planes[MOST_PLANES];
};

void wh_cloud_free(wh_cloud *cloud) {
  if (cloud) wh_box_tree_free(cloud->tree);
  wh_free(cloud);
}

static void add_plane(wh_cloud *cloud, wh_vector normal) {
  double length = wh_length(normal);
  if (!(length > 0 && isfinite(length))) return;
  plane p = {wh_times(1 / length, normal), -INFINITY, 0};
  for (int k = 0; k < 3; k++) p.width += fabs(p.normal.at[k]);
  for (int i = 0; i < cloud->points->rows; i++) {
    double level = wh_dot(p.normal, wh_row_vector(cloud->points, i));
    if (level > p.level) p.level = level;
  }
  cloud->planes[cloud->count++] = p;
}

/* The Cholesky factor of the points' covariance, raised so that flat data have one. */
static void find_spread(const wh_cloud *cloud, double l[3][3]) {
  int count = cloud->points->rows;
  wh_vector mean = {{0}}, extent = wh_minus(cloud->box.high, cloud->box.low);
  for (int i = 0; i < count; i++)
    mean = wh_plus(mean, wh_times(1.0 / count, wh_row_vector(cloud->points, i)));
  for (int a = 0; a < 3; a++)
    for (int b = 0; b <= a; b++) {
      double sum = a == b ? 1e-6 * wh_dot(extent, extent) : 0;
      for (int i = 0; i < count; i++) {
        wh_vector d = wh_minus(wh_row_vector(cloud->points, i), mean);
        sum += d.at[a] * d.at[b] / count;
      }
      for (int k = 0; k < b; k++) sum -= l[a][k] * l[b][k];
      l[a][b] = a == b ? sqrt(sum) : sum / l[b][b];
    }
}

static wh_status add_planes(wh_cloud *cloud, wh_error *error) {
  double l[3][3] = {{0}};
  find_spread(cloud, l);
  for (int i = 0; i < SIDE * SIDE * SIDE; i++) {
    WH_TRY(wh_check_cancelled(error));
    int x = i % SIDE - STEPS, y = i / SIDE % SIDE - STEPS, z = i / (SIDE * SIDE) - STEPS;
    wh_vector n = {{x, y, z}};
    if (fmax(fabs(n.at[0]), fmax(fabs(n.at[1]), fabs(n.at[2]))) < STEPS) continue;
    add_plane(cloud, n);
    for (int a = 2; a >= 0; a--) {
      for (int b = a + 1; b < 3; b++) n.at[a] -= l[b][a] * n.at[b];
      n.at[a] /= l[a][a];
    }
    add_plane(cloud, n);
  }
  return WH_OK;
}

wh_status wh_cloud_new(const wh_dense *points, bool convex, wh_cloud **cloud, wh_error *error) {
  if (points->rows < 1 || points->columns != 3)
    return WH_FAIL(error, WH_BAD_INPUT, "a volume needs points with three coordinates");
  WH_OWNED(wh_cloud) *made = NULL;
  WH_NEW(made, 1);
  made->points = points;
  made->box = wh_box_empty();
  for (int i = 0; i < points->rows; i++) wh_box_include(&made->box, wh_row_vector(points, i));
  WH_TRY(convex ? add_planes(made, error)
                : wh_box_tree_new(points->rows, wh_row_box, points, &made->tree, error));
  *cloud = WH_TAKE(made);
  return WH_OK;
}

wh_box wh_cloud_box(const wh_cloud *cloud, double distance) {
  wh_vector margin = {{distance, distance, distance}};
  return (wh_box){wh_minus(cloud->box.low, margin), wh_plus(cloud->box.high, margin)};
}

static double squared_distance(const void *points, int row, wh_vector place) {
  wh_vector gap = wh_minus(wh_row_vector(points, row), place);
  return wh_dot(gap, gap);
}

bool wh_cloud_reaches(const wh_cloud *cloud, wh_vector centre, double half_side, double distance) {
  /* A point on a face of the cube counts as in it, despite rounding. */
  half_side *= 1 + 1e-6;
  if (cloud->tree) {
    double radius = distance + sqrt(3) * half_side;
    wh_box_query query = {centre, squared_distance, cloud->points, 0, radius * radius};
    return wh_box_tree_nearest(cloud->tree, &query) >= 0;
  }
  for (const plane *p = cloud->planes; p < cloud->planes + cloud->count; p++)
    if (wh_dot(p->normal, centre) - p->level > distance + p->width * half_side) return false;
  return true;
}

double wh_cloud_volume(const wh_cloud *cloud, double distance) {
  /* Roberts's sequence, which unlike a lattice cannot miss a thin layer. */
  static const double steps[3] = {0.8191725133961645, 0.6710436067037893, 0.5497004779019703};
  wh_box box = wh_cloud_box(cloud, distance);
  wh_vector extent = wh_minus(box.high, box.low);
  int within = 0, count = SAMPLES * SAMPLES * SAMPLES;
  for (int i = 0; i < count; i++) {
    wh_vector place = box.low;
    for (int k = 0; k < 3; k++) place.at[k] += extent.at[k] * fmod(0.5 + i * steps[k], 1);
    within += wh_cloud_reaches(cloud, place, 0, distance);
  }
  return extent.at[0] * extent.at[1] * extent.at[2] * within / count;
}
