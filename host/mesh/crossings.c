#include "mesh/crossings.h"

#include "base/cancel.h"
#include "mesh/disjoint_sets.h"
#include "mesh/distances.h"
#include "mesh/faces.h"
#include "mesh/predicates.h"

#define NUDGE 1e-6 /* of an edge */
/* A ray from a cell's centre stops this much short of a corner, which may lie on the coast. */
#define SHORTFALL 1e-4

/* Along no line that a mesh or a fault is likely to follow. */
static const wh_vector ASKEW = {{0.0831726, 0.0513904, 0.0297131}};

typedef struct {
  const wh_mesh *mesh;
  const wh_dense *sides;
  const wh_box_tree *tree;
  wh_vector from, to;
  double count, net, gain;
} probe;

static wh_vector end_of(const probe *p, int side, int end) {
  wh_vector point = {{0}};
  for (int k = 0; k < p->mesh->ambient; k++)
    point.at[k] = wh_dense_column(p->sides, end * p->mesh->ambient + k)[side];
  return point;
}

/* On a sphere, the box of the arc between the two directions. */
static wh_box box_between(const wh_mesh *mesh, wh_vector a, wh_vector b) {
  wh_box box = wh_box_empty();
  if (mesh->radius > 0) a = wh_times(1 / wh_length(a), a), b = wh_times(1 / wh_length(b), b);
  wh_box_include(&box, a);
  wh_box_include(&box, b);
  double bulge = mesh->radius > 0 ? 1e-15 + wh_dot(wh_minus(a, b), wh_minus(a, b)) / 4 : 0;
  wh_vector margin = {{bulge, bulge, bulge}};
  return (wh_box){wh_minus(box.low, margin), wh_plus(box.high, margin)};
}

static wh_box side_box(const void *items, int side) {
  const probe *p = items;
  return box_between(p->mesh, end_of(p, side, 0), end_of(p, side, 1));
}

/* A point on the line counts as right of it, so a corner that two sides share is crossed once. */
static bool is_left(const wh_mesh *mesh, wh_vector a, wh_vector b, wh_vector point) {
  const wh_vector centre = {{0}};
  if (mesh->radius > 0) return wh_orient3d(&a, &b, &point, &centre) > 0;
  return wh_orient2d(&a, &b, &point) > 0;
}

static double distance_times_length(const wh_mesh *mesh, wh_vector a, wh_vector b,
                                    wh_vector point) {
  wh_vector along = wh_minus(b, a);
  if (mesh->radius > 0) return fabs(wh_dot(wh_cross(a, along), point));
  return fabs(wh_cross(along, wh_minus(point, a)).at[2]);
}

static wh_status try_side(void *context, int side, wh_error *error) {
  (void)error;
  probe *p = context;
  const wh_mesh *mesh = p->mesh;
  wh_vector a = end_of(p, side, 0), b = end_of(p, side, 1);
  bool ends_left = is_left(mesh, a, b, p->to);
  /* Asking for these very signs leaves out arcs whose circles meet at the antipode. */
  if (is_left(mesh, a, b, p->from) == ends_left || is_left(mesh, p->from, p->to, a) != ends_left ||
      is_left(mesh, p->from, p->to, b) == ends_left)
    return WH_OK;
  double before = distance_times_length(mesh, a, b, p->from);
  double beyond = distance_times_length(mesh, a, b, p->to), sign = ends_left ? 1 : -1;
  p->count++;
  p->net += sign;
  p->gain += sign * (before + beyond > 0 ? beyond / (before + beyond) : 0.5);
  return WH_OK;
}

static wh_status cross(probe *p, wh_vector from, wh_vector to, wh_error *error) {
  *p = (probe){p->mesh, p->sides, p->tree, .from = from, .to = to};
  wh_box box = box_between(p->mesh, from, to);
  return wh_box_tree_visit(p->tree, &box, try_side, p, error);
}

static wh_status index_sides(probe *p, wh_box_tree **tree, wh_error *error) {
  const wh_mesh *mesh = p->mesh;
  if (p->sides->rows == 0 || p->sides->columns != 2 * mesh->ambient ||
      (mesh->ambient != 2 && mesh->radius == 0))
    return WH_FAIL(error, WH_BAD_INPUT, "crossings need sides, on a plane or a sphere");
  WH_TRY(wh_box_tree_new(p->sides->rows, side_box, p, tree, error));
  p->tree = *tree;
  return WH_OK;
}

static wh_vector unit_or_zero(wh_vector vector) {
  double length = wh_length(vector);
  return length > 0 ? wh_times(1 / length, vector) : vector;
}

static wh_status find_nudges(wh_mesh *mesh, wh_vector *nudge, wh_error *error) {
  WH_OWNED(wh_dense) *spacing = NULL;
  WH_TRY(wh_mesh_spacing(mesh, &spacing, error));
  WH_TRY(wh_mesh_find_boundary(mesh, error));
  int corners = mesh->dimension + 1;
  for (int face = 0; face < mesh->boundary_count; face++) {
    int cell = mesh->boundary[face] / corners, opposite = mesh->boundary[face] % corners;
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    for (int i = 0; i < corners; i++) {
      wh_vector *sum = &nudge[wh_mesh_corners(mesh, cell)[i]];
      if (i != opposite) *sum = wh_plus(*sum, unit_or_zero(shape.gradient[opposite]));
    }
  }
  wh_vector askew = {{ASKEW.at[0], ASKEW.at[1], mesh->ambient == 3 ? ASKEW.at[2] : 0}};
  for (int v = 0; v < mesh->vertices; v++)
    nudge[v] = wh_times(NUDGE * spacing->value[v], wh_plus(unit_or_zero(nudge[v]), askew));
  return WH_OK;
}

/* Both cells of an edge get the same ends for it, on a cyclic mesh too. */
static wh_status cross_edge(probe *p, const wh_vector *nudge, int a, int b, wh_error *error) {
  const wh_mesh *mesh = p->mesh;
  int low = a < b ? a : b, high = a + b - low;
  wh_vector from = wh_plus(mesh->place[low], nudge[low]);
  wh_vector to = wh_mesh_unwrap(mesh, wh_plus(mesh->place[high], nudge[high]), from);
  wh_vector middle = wh_times(0.5, wh_plus(from, to));
  wh_vector centre = wh_times(0.5, wh_plus(mesh->bounds.low, mesh->bounds.high));
  wh_vector shift = wh_minus(wh_mesh_unwrap(mesh, middle, centre), middle);
  WH_TRY(cross(p, wh_plus(from, shift), wh_plus(to, shift), error));
  if (a == high) p->gain -= p->net, p->net = -p->net;
  return WH_OK;
}

wh_status wh_cross_edges(wh_mesh *mesh, const wh_dense *sides, wh_edge_crossings found,
                         wh_error *error) {
  probe p = {.mesh = mesh, .sides = sides};
  WH_OWNED(wh_box_tree) *tree = NULL;
  WH_SCOPED wh_vector *nudge = NULL;
  WH_TRY(index_sides(&p, &tree, error));
  WH_NEW(nudge, mesh->vertices);
  WH_TRY(find_nudges(mesh, nudge, error));
  int corners = mesh->dimension + 1;
  for (int cell = 0; cell < mesh->cells; cell++) {
    if (cell % 4096 == 0) WH_TRY(wh_check_cancelled(error));
    const int *corner = wh_mesh_corners(mesh, cell);
    for (int k = 0; k < found.count->columns; k++) {
      WH_TRY(cross_edge(&p, nudge, corner[(k + 1) % corners], corner[(k + 2) % corners], error));
      wh_dense_column(found.count, k)[cell] = p.count;
      wh_dense_column(found.net, k)[cell] = p.net;
      wh_dense_column(found.gain, k)[cell] = p.gain;
    }
  }
  return WH_OK;
}

static wh_vector centre_of(const wh_mesh *mesh, int cell) {
  wh_simplex simplex;
  wh_mesh_simplex(mesh, cell, &simplex);
  wh_vector sum = wh_plus(wh_plus(simplex.corner[0], simplex.corner[1]), simplex.corner[2]);
  return wh_times(1.0 / 3, sum);
}

/* Joins the corners that two triangles share, if there is only water on the way between their
 * centres through the middle of their edge. `fan` has an item for each corner of each triangle. */
static wh_status join_fans(probe *p, int cell, int edge, int *fan, wh_error *error) {
  const wh_mesh *mesh = p->mesh;
  const int *corner = wh_mesh_corners(mesh, cell);
  int cells[2] = {cell, mesh->neighbour[3 * cell + edge]};
  for (int i = 0; i < 2; i++) {
    wh_vector centre = centre_of(mesh, cells[i]);
    wh_vector a = wh_mesh_unwrap(mesh, mesh->place[corner[(edge + 1) % 3]], centre);
    wh_vector b = wh_mesh_unwrap(mesh, mesh->place[corner[(edge + 2) % 3]], centre);
    WH_TRY(cross(p, centre, wh_times(0.5, wh_plus(a, b)), error));
    if (p->count > 0) return WH_OK;
  }
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++)
      if (corner[i] == wh_mesh_corners(mesh, cells[1])[j])
        wh_join_sets(fan, 3 * cell + i, 3 * cells[1] + j);
  return WH_OK;
}

/* How many fans of water each vertex has, with land or a coast between them. */
static wh_status count_fans(probe *p, const double *land, int *fans, wh_error *error) {
  const wh_mesh *mesh = p->mesh;
  WH_SCOPED int *fan = NULL;
  WH_NEW(fan, 3 * (size_t)mesh->cells);
  for (int i = 0; i < 3 * mesh->cells; i++) fan[i] = i;
  for (int i = 0; i < 3 * mesh->cells; i++) {
    if (i % 4096 == 0) WH_TRY(wh_check_cancelled(error));
    int cell = i / 3, other = mesh->neighbour[i];
    if (other > cell && land[cell] == 0 && land[other] == 0)
      WH_TRY(join_fans(p, cell, i % 3, fan, error));
  }
  for (int i = 0; i < 3 * mesh->cells; i++)
    fans[mesh->corner[i]] += land[i / 3] == 0 && fan[i] == i;
  return WH_OK;
}

/* The vertices that the coast hides from the centre of one of their triangles of water. */
static wh_status find_hidden(probe *p, const double *land, bool *hidden, wh_error *error) {
  const wh_mesh *mesh = p->mesh;
  for (int i = 0; i < 3 * mesh->cells; i++) {
    if (i % 4096 == 0) WH_TRY(wh_check_cancelled(error));
    int v = mesh->corner[i];
    if (land[i / 3] != 0) continue;
    wh_vector centre = centre_of(mesh, i / 3);
    wh_vector ray = wh_minus(wh_mesh_unwrap(mesh, mesh->place[v], centre), centre);
    WH_TRY(cross(p, centre, wh_plus(centre, wh_times(1 - SHORTFALL, ray)), error));
    hidden[v] |= p->count > 0;
  }
  return WH_OK;
}

/* A hidden vertex with several fans is pinched. One with a single fan may have been given to the
 * far shore, and would join the two if only some of its triangles were narrow. So a run of hidden
 * vertices is taken whole. */
wh_status wh_narrow_cells(wh_mesh *mesh, const wh_dense *coast, const double *land, double *narrow,
                          wh_error *error) {
  probe p = {.mesh = mesh, .sides = coast};
  WH_OWNED(wh_box_tree) *tree = NULL;
  WH_SCOPED int *fans = NULL;
  WH_SCOPED bool *hidden = NULL;
  WH_SCOPED int *run = NULL;
  WH_SCOPED bool *is_taken = NULL;
  WH_TRY(index_sides(&p, &tree, error));
  WH_TRY(wh_mesh_find_neighbours(mesh, error));
  WH_NEW(fans, mesh->vertices);
  WH_NEW(hidden, mesh->vertices);
  WH_TRY(count_fans(&p, land, fans, error));
  WH_TRY(find_hidden(&p, land, hidden, error));
  WH_NEW(run, mesh->vertices);
  WH_NEW(is_taken, mesh->vertices);
  for (int v = 0; v < mesh->vertices; v++) run[v] = v;
  for (int i = 0; i < 3 * mesh->cells; i++) {
    int v = mesh->corner[i], next = mesh->corner[i - i % 3 + (i + 1) % 3];
    if (hidden[v] && hidden[next]) wh_join_sets(run, v, next);
  }
  for (int v = 0; v < mesh->vertices; v++) is_taken[wh_set_of(run, v)] |= hidden[v] && fans[v] > 1;
  for (int i = 0; i < 3 * mesh->cells; i++) {
    int v = mesh->corner[i], cell = i / 3;
    if (is_taken[wh_set_of(run, v)]) narrow[cell] = fmax(narrow[cell], fans[v] > 1 ? 2 : 1);
  }
  return WH_OK;
}
