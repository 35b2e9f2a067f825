/* Checks the input, runs the steps, and numbers the result along a space-filling curve. */
#include "base/cancel.h"
#include "mesh/delaunay_steps.h"
#include "mesh/morton.h"

static wh_status check_points(const wh_delaunay_input *input, wh_error *error) {
  const wh_dense *points = input->points;
  int columns = input->radius > 0 ? 3 : 2;
  if (points->rows > 0 && points->columns != columns)
    return WH_FAIL(error, WH_BAD_INPUT, "points need %d coordinates, not %d", columns,
                   points->columns);
  if (points->rows > WH_MAX_VERTICES)
    return WH_FAIL(error, WH_TOO_LARGE, "%d points are past the limit of %d. Thin them first.",
                   points->rows, WH_MAX_VERTICES);
  if (input->fixed < 0 || input->fixed > points->rows)
    return WH_FAIL(error, WH_BAD_INPUT, "%d of %d points cannot be fixed", input->fixed,
                   points->rows);
  for (int row = 0; row < points->rows; row++) {
    double length = wh_length(wh_row_vector(points, row));
    if (!(length <= WH_MAX_COORDINATE))
      return WH_FAIL(error, WH_BAD_INPUT, "point %d has a coordinate that is missing or past %g",
                     row + 1, WH_MAX_COORDINATE);
    if (input->radius > 0 && fabs(length - 1) > 1e-14)
      return WH_FAIL(error, WH_BAD_INPUT, "point %d is not a unit vector", row + 1);
  }
  return WH_OK;
}

static wh_status check_segments(const wh_dense *segments, int fixed, wh_error *error) {
  for (int s = 0; segments && s < segments->rows; s++)
    for (int k = 0; k < 3; k++) {
      double value = segments->columns == 3 ? wh_dense_column(segments, k)[s] : NAN;
      if (!(value == floor(value) && value >= (k < 2) && value <= (k < 2 ? fixed : 3)))
        return WH_FAIL(error, WH_BAD_INPUT,
                       "segment %d must name two of the %d fixed points, and a role from 0 to 3",
                       s + 1, fixed);
    }
  return WH_OK;
}

static wh_status check_settings(const wh_delaunay_input *input, wh_error *error) {
  if (!(input->radius >= 0 && input->radius <= WH_MAX_COORDINATE))
    return WH_FAIL(error, WH_BAD_INPUT, "the radius must be above 0 and at most %g",
                   WH_MAX_COORDINATE);
  if (!(input->inner_edge > 0 && input->outer_edge > 0))
    return WH_FAIL(error, WH_BAD_INPUT, "max_edge must be above 0");
  if (!(input->cutoff >= 0)) return WH_FAIL(error, WH_BAD_INPUT, "cutoff must be 0 or more");
  if (!(input->min_angle >= 0 && input->min_angle < 60))
    return WH_FAIL(error, WH_BAD_INPUT,
                   "min_angle = %g cannot be reached. Use from 0 to 30 degrees.", input->min_angle);
  return WH_OK;
}

static wh_box vertex_box(const void *place, int vertex) {
  wh_vector point = ((const wh_vector *)place)[vertex];
  return (wh_box){point, point};
}

/* `number` is 1 for each vertex in use, and becomes its number in the mesh. */
static wh_status copy_vertices(const wh_triangulation *net, int *number, wh_mesh *mesh,
                               wh_error *error) {
  WH_SCOPED wh_morton *entries = NULL;
  WH_NEW(entries, 2 * (size_t)mesh->vertices);
  for (int v = 0, count = 0; v < net->vertices; v++)
    if (number[v]) entries[count++].item = v;
  wh_morton_sort(mesh->vertices, entries, entries + mesh->vertices, vertex_box, net->place);
  for (int v = 0; v < mesh->vertices; v++) {
    number[entries[v].item] = v;
    mesh->place[v] = wh_times(net->sphere ? mesh->radius : 1, net->place[entries[v].item]);
  }
  return WH_OK;
}

static int lowest_corner(const wh_triangle *cell, const int *number) {
  int lowest = number[cell->corner[1]] < number[cell->corner[0]];
  return number[cell->corner[2]] < number[cell->corner[lowest]] ? 2 : lowest;
}

/* Cells start at their lowest vertex, and follow its order. */
static wh_status copy_triangles(const wh_triangulation *net, const int *number, wh_mesh *mesh,
                                wh_error *error) {
  WH_SCOPED int *next = NULL;
  WH_NEW(next, mesh->vertices + 1);
  const wh_triangle *end = net->triangle + net->triangles;
  for (const wh_triangle *cell = net->triangle; cell < end; cell++)
    if (cell->zone & WH_DOMAIN) next[number[cell->corner[lowest_corner(cell, number)]] + 1]++;
  for (int v = 0; v < mesh->vertices; v++) next[v + 1] += next[v];
  for (const wh_triangle *cell = net->triangle; cell < end; cell++) {
    if (!(cell->zone & WH_DOMAIN)) continue;
    int lowest = lowest_corner(cell, number);
    int *corner = wh_mesh_corners(mesh, next[number[cell->corner[lowest]]]++);
    for (int i = 0; i < 3; i++) corner[i] = number[cell->corner[(lowest + i) % 3]];
  }
  return WH_OK;
}

static wh_status copy_domain(const wh_triangulation *net, double radius, wh_mesh **mesh,
                             wh_error *error) {
  WH_SCOPED int *number = NULL;
  WH_NEW(number, net->vertices);
  int vertices = 0, cells = 0;
  for (int t = 0; t < net->triangles; t++) {
    if (!(net->triangle[t].zone & WH_DOMAIN)) continue;
    cells++;
    for (int i = 0; i < 3; i++) number[net->triangle[t].corner[i]] = 1;
  }
  for (int v = 0; v < net->vertices; v++) vertices += number[v];
  WH_TRY(wh_mesh_allocate(vertices, cells, 2, net->sphere ? 3 : 2, mesh, error));
  (*mesh)->radius = radius;
  WH_TRY(copy_vertices(net, number, *mesh, error));
  return copy_triangles(net, number, *mesh, error);
}

static wh_status build(const wh_delaunay_input *input, wh_mesh **mesh, wh_delaunay_report *report,
                       wh_error *error) {
  WH_OWNED(wh_triangulation) *net = NULL;
  WH_SCOPED int *vertex_of = NULL;
  WH_NEW(net, 1);
  WH_NEW(vertex_of, input->fixed);
  WH_TRY(wh_delaunay_scaffold(net, input, error));
  WH_TRY(wh_delaunay_add_fixed(net, input, vertex_of, error));
  WH_TRY(wh_delaunay_add_segments(net, input->segments, vertex_of, error));
  WH_TRY(wh_delaunay_mark_zones(net, input, error));
  WH_TRY(wh_delaunay_add_sites(net, input, report, error));
  WH_TRY(wh_delaunay_refine(net, input, &report->sharp, error));
  WH_TRY(wh_check_cancelled(error));
  return copy_domain(net, input->radius, mesh, error);
}

wh_status wh_delaunay(const wh_delaunay_input *input, wh_mesh **mesh, wh_delaunay_report *report,
                      wh_error *error) {
  *report = (wh_delaunay_report){0};
  WH_TRY(check_settings(input, error));
  WH_TRY(check_points(input, error));
  WH_TRY(check_segments(input->segments, input->fixed, error));
  wh_delaunay_input bounded = *input;
  bounded.max_vertices = fmin(input->max_vertices, WH_MAX_VERTICES);
  WH_OWNED(wh_mesh) *made = NULL;
  WH_TRY(build(&bounded, &made, report, error));
  WH_TRY(wh_mesh_finish(made, error));
  *mesh = WH_TAKE(made);
  return WH_OK;
}
