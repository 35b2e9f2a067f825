#include "mesh/locate.h"

#include <float.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "base/threads.h"
#include "mesh/chart.h"
#include "mesh/morton.h"

#define BOUNDARY_TOLERANCE 1e-9 /* of the diameter */
#define SURFACE_TOLERANCE 0.02  /* of the diameter, or of a sphere's radius */
#define LARGEST_SNAP 1e-5       /* of a weight */

enum { BATCH = 1 << 17, CHUNK = 256 };

static bool takes_degrees(const wh_mesh *mesh, const wh_dense *points) {
  return wh_mesh_chart(mesh) != WH_NO_CHART && points->columns == 2;
}

static wh_status check_points(const wh_mesh *mesh, const wh_dense *points, wh_error *error) {
  if (points->columns != mesh->ambient && !takes_degrees(mesh, points))
    return WH_FAIL(error, WH_BAD_INPUT, "the points have %d coordinates, but the mesh has %d",
                   points->columns, mesh->ambient);
  for (int i = 0; mesh->radius > 0 && points->columns == 2 && i < points->rows; i++)
    if (!(fabs(wh_dense_column(points, 1)[i]) <= 90))
      return WH_FAIL(error, WH_BAD_INPUT,
                     "point %d has latitude %.10g, which is not from -90 to 90. On a sphere, give "
                     "longitude then latitude, in degrees.",
                     i + 1, wh_dense_column(points, 1)[i]);
  return WH_OK;
}

static wh_vector embedded_point(const wh_mesh *mesh, const wh_dense *points, int row) {
  wh_vector point = wh_row_vector(points, row);
  return takes_degrees(mesh, points) ? wh_chart_place(mesh, point.at[0], point.at[1]) : point;
}

wh_status wh_mesh_embed(const wh_mesh *mesh, const wh_dense *points, wh_dense **embedded,
                        wh_error *error) {
  WH_TRY(check_points(mesh, points, error));
  WH_TRY(wh_dense_new(points->rows, mesh->ambient, embedded, error));
  for (int i = 0; i < points->rows; i++)
    wh_set_row_vector(*embedded, i, embedded_point(mesh, points, i));
  return WH_OK;
}

/* On a sphere the box holds the curved patch above the cell too. No point of a triangle is farther
 * than its longest edge over root 3 from every corner, which bounds the bulge. */
static wh_box cell_box(const void *items, int cell) {
  const wh_mesh *mesh = items;
  wh_simplex simplex;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_box box = wh_simplex_box(&simplex);
  if (mesh->radius == 0) return box;
  double edge = wh_simplex_longest_edge(&simplex) / mesh->radius;
  double bulge = mesh->radius * (1 + 2e-6 - sqrt(fmax(1 - edge * edge / 3, 0)));
  wh_vector margin = {{bulge, bulge, bulge}};
  return (wh_box){wh_minus(box.low, margin), wh_plus(box.high, margin)};
}

/* The point itself; on a sphere, where its ray meets the plane of the cell (NaN if it does not). */
static wh_vector along_ray(const wh_mesh *mesh, const wh_simplex *cell, wh_vector point) {
  if (mesh->radius == 0) return point;
  const wh_vector *corner = cell->corner;
  wh_vector normal = wh_cross(wh_minus(corner[1], corner[0]), wh_minus(corner[2], corner[0]));
  double scale = wh_dot(normal, corner[0]) / wh_dot(normal, point);
  return wh_times(scale > 0 ? scale : NAN, point);
}

/* Most triangles that are tried fail this test, which needs no division: seen along the normal or
 * the ray, the point is left of one edge and right of another. */
static inline bool is_clearly_outside(const wh_mesh *mesh, const wh_simplex *triangle,
                                      wh_vector point) {
  wh_vector view = mesh->radius > 0 ? point : (wh_vector){{0, 0, 1}};
  wh_vector a = wh_minus(triangle->corner[0], point), b = wh_minus(triangle->corner[1], point),
            c = wh_minus(triangle->corner[2], point);
  double ab = wh_dot(view, wh_cross(a, b)), bc = wh_dot(view, wh_cross(b, c)),
         ca = wh_dot(view, wh_cross(c, a));
  return fabs(ab) + fabs(bc) + fabs(ca) > (1 + 1e-6) * fabs(ab + bc + ca);
}

static double zero_if_inside(const void *mesh, int cell, wh_vector point) {
  wh_simplex simplex;
  double weight[4];
  wh_mesh_simplex(mesh, cell, &simplex);
  if (simplex.corners == 3 && is_clearly_outside(mesh, &simplex, point)) return INFINITY;
  wh_simplex_weights(&simplex, along_ray(mesh, &simplex, point), weight);
  for (int i = 0; i < simplex.corners; i++)
    if (!(weight[i] >= -4 * DBL_EPSILON)) return INFINITY;
  return 0;
}

typedef struct {
  const wh_mesh *mesh;
  const double *least; /* the squared distance to beat */
} cell_search;

static double squared_distance_to_cell(const void *items, int cell, wh_vector point) {
  const cell_search *search = items;
  wh_simplex simplex;
  double weight[4];
  wh_mesh_simplex(search->mesh, cell, &simplex);
  point = along_ray(search->mesh, &simplex, point);
  wh_box box = wh_simplex_box(&simplex);
  if (isnan(point.at[0]) || wh_box_squared_distance(&box, &point) > *search->least) return INFINITY;
  return wh_simplex_closest(&simplex, point, weight);
}

/* How far rounding may have moved a point or a vertex. */
static double rounding(const wh_mesh *mesh) {
  double largest = 0;
  for (int k = 0; k < mesh->ambient; k++)
    largest = fmax(largest, fmax(-mesh->bounds.low.at[k], mesh->bounds.high.at[k]));
  return 8 * DBL_EPSILON * largest;
}

static void snap(const wh_simplex *simplex, double rounded, double weight[4]) {
  bool is_near_face = false;
  for (int i = 0; i < simplex->corners; i++) is_near_face |= weight[i] <= LARGEST_SNAP;
  if (!is_near_face) return;
  wh_shape shape;
  wh_simplex_shape(simplex, &shape);
  double total = 0;
  for (int i = 0; i < simplex->corners; i++) {
    if (weight[i] <= fmin(LARGEST_SNAP, rounded * wh_length(shape.gradient[i]))) weight[i] = 0;
    total += weight[i];
  }
  for (int i = 0; i < simplex->corners; i++) weight[i] /= total;
}

static bool is_past_ends(const wh_mesh *mesh, double z, double rounded) {
  double tolerance = rounded + BOUNDARY_TOLERANCE * mesh->diameter;
  return z < mesh->bounds.low.at[2] - tolerance || z > mesh->bounds.high.at[2] + tolerance;
}

static wh_location locate_point(const wh_mesh *mesh, wh_vector point, double rounded) {
  const wh_location off = {.cell = -1};
  double length = wh_length(point);
  if (!(length <= 4 * WH_MAX_COORDINATE)) return off;
  if (mesh->radius > 0) {
    if (fabs(length - mesh->radius) > SURFACE_TOLERANCE * mesh->radius) return off;
    point = wh_times(mesh->radius / length, point);
  }
  if (wh_mesh_chart(mesh) == WH_CYLINDER && is_past_ends(mesh, point.at[2], rounded)) return off;
  bool has_inside = mesh->dimension == mesh->ambient || mesh->radius > 0;
  double tolerance =
      rounded + (has_inside ? BOUNDARY_TOLERANCE : SURFACE_TOLERANCE) * mesh->diameter;
  bool has_slack = !has_inside && mesh->snap == 0; /* of an edge, as cells cut a curve's corners */
  if (mesh->snap > 0) tolerance = rounded + mesh->snap;
  wh_box_query query = {point, zero_if_inside, mesh, 0, 0};
  cell_search search = {mesh, &query.squared};
  wh_location found = {.cell = has_inside ? wh_mesh_nearest(mesh, mesh->cell_tree, &query) : -1};
  if (found.cell < 0) {
    double reach = has_slack ? fmax(tolerance, mesh->longest_edge) : tolerance;
    query = (wh_box_query){point, squared_distance_to_cell, &search, 0, reach * reach};
    found.cell = wh_mesh_nearest(mesh, mesh->cell_tree, &query);
    if (found.cell < 0) return off;
  }
  wh_simplex simplex;
  wh_mesh_simplex(mesh, found.cell, &simplex);
  if (has_slack && sqrt(query.squared) > fmax(tolerance, wh_simplex_longest_edge(&simplex)))
    return off;
  wh_simplex_closest(&simplex, along_ray(mesh, &simplex, query.point), found.weight);
  snap(&simplex, rounded, found.weight);
  return found;
}

/* The rows are scattered in memory: read and written in loops of their own, their misses overlap.
 */
static void locate_chunk(const wh_mesh *mesh, const wh_dense *points, const wh_morton *rows,
                         int count, wh_location *locations) {
  double coordinates[3 * CHUNK], rounded = rounding(mesh);
  wh_dense chunk = {count, points->columns, coordinates};
  wh_location found[CHUNK];
  for (int k = 0; k < points->columns; k++)
    for (int i = 0; i < count; i++)
      wh_dense_column(&chunk, k)[i] = wh_dense_column(points, k)[rows[i].item];
  for (int i = 0; i < count; i++)
    found[i] = locate_point(mesh, embedded_point(mesh, &chunk, i), rounded);
  for (int i = 0; i < count; i++) locations[rows[i].item] = found[i];
}

wh_status wh_mesh_locate(wh_mesh *mesh, const wh_dense *points, wh_location *locations,
                         wh_error *error) {
  WH_TRY(check_points(mesh, points, error));
  WH_TRY(wh_mesh_index_cells(mesh, error));
  /* Taken in spatial order, the points find the tree in the cache. */
  int count = points->rows;
  WH_SCOPED wh_morton *order = NULL;
  WH_NEW(order, 2 * (size_t)count);
  for (int i = 0; i < count; i++) order[i].item = i;
  wh_morton_sort(count, order, order + count, wh_row_box, points);
  for (int first = 0, end = 0; first < count; first = end) {
    end = count - first > BATCH ? first + BATCH : count;
    if (first > 0) wh_progress("locating points: %d of %d", first, count);
#pragma omp parallel for num_threads(wh_threads()) schedule(dynamic, 4) if (count > 4 * CHUNK)
    for (int i = first; i < end; i += CHUNK)
      if (!wh_cancelled())
        locate_chunk(mesh, points, order + i, end - i < CHUNK ? end - i : CHUNK, locations);
    WH_TRY(wh_check_cancelled(error));
  }
  return WH_OK;
}

wh_status wh_mesh_index_cells(wh_mesh *mesh, wh_error *error) {
  if (mesh->cell_tree) return WH_OK;
  return wh_box_tree_new(mesh->cells, cell_box, mesh, &mesh->cell_tree, error);
}

static double squared_distance_in_space(const void *mesh, int cell, wh_vector point) {
  wh_simplex simplex;
  double weight[4];
  wh_mesh_simplex(mesh, cell, &simplex);
  return wh_simplex_closest(&simplex, point, weight);
}

int wh_mesh_closest_cell(const wh_mesh *mesh, wh_vector *point) {
  wh_box_query query = {*point, squared_distance_in_space, mesh, 0, INFINITY};
  int cell = wh_mesh_nearest(mesh, mesh->cell_tree, &query);
  if (cell >= 0) *point = query.point;
  return cell;
}

static wh_vector onto_sphere(const wh_mesh *mesh, wh_vector point) {
  return mesh->radius > 0 ? wh_times(mesh->radius / wh_length(point), point) : point;
}

static wh_vector closest_point(const wh_mesh *mesh, wh_vector point) {
  if (locate_point(mesh, point, rounding(mesh)).cell >= 0) return point;
  int cell = wh_mesh_closest_cell(mesh, &point);
  if (cell < 0) return point;
  wh_simplex simplex;
  double weight[4];
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_simplex_closest(&simplex, point, weight);
  wh_vector closest = {{0}};
  for (int i = 0; i < simplex.corners; i++)
    closest = wh_plus(closest, wh_times(weight[i], simplex.corner[i]));
  return onto_sphere(mesh, closest);
}

wh_status wh_mesh_closest_points(wh_mesh *mesh, const wh_dense *points, wh_dense **moved,
                                 wh_error *error) {
  WH_OWNED(wh_dense) *made = NULL;
  WH_TRY(wh_mesh_index_cells(mesh, error));
  WH_TRY(wh_mesh_embed(mesh, points, &made, error));
  for (int i = 0; i < made->rows; i++) {
    WH_TRY(wh_check_cancelled(error));
    wh_set_row_vector(made, i, closest_point(mesh, onto_sphere(mesh, wh_row_vector(made, i))));
  }
  *moved = WH_TAKE(made);
  return WH_OK;
}
