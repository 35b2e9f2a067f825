/* An outline and its holes are joined into one path, by bridges that enclose nothing. Clipping any
 * closed path to a half-plane keeps its winding numbers there, so signed areas and moments stay
 * right for concave and holed shapes. Paths are halved until they are short or small. */
#include "fem/averages.h"

#include <limits.h>

#include "base/cancel.h"
#include "base/progress.h"
#include "mesh/chart.h"
#include "mesh/locate.h"

enum { SHORT_PATH = 24, DEEPEST = 60, DEEPEST_FLAT = 24, PIECES_PER_EDGE = 6 };
#define WIDEST_PIECE 1.0 /* degrees */
#define SLIVER 1e-12     /* of a box's area: what rounding leaves of a bridge */

typedef struct {
  double x, y;
} point;

typedef struct {
  point *at;
  int count, room;
} path;

typedef struct {
  double area;
  point centre;
} moments;

typedef struct {
  point at;
  double weight;
  int region;
} node;

typedef struct {
  wh_mesh *mesh;
  int region;
  double covered, reversed; /* of the current region */
  double *sum;              /* its integral of each basis function */
  int *touched, touched_count;
  bool *is_touched;
  path level[DEEPEST + 1], clipped[2];
  int *row, *column; /* the entries so far */
  double *value;
  size_t entries, room;
  bool wants_nodes;
  node *nodes;
  int node_count, node_room;
} averager;

static void averager_free(averager *a) {
  if (!a) return;
  for (int i = 0; i <= DEEPEST; i++) wh_free(a->level[i].at);
  void *blocks[] = {a->clipped[0].at, a->clipped[1].at, a->sum,   a->touched, a->is_touched,
                    a->row,           a->column,        a->value, a->nodes,   a};
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) wh_free(blocks[i]);
}
WH_DEFINE_OWNED(averager)

static wh_status append(path *p, point next, wh_error *error) {
  if (p->count == p->room) {
    if (p->room > INT_MAX / 4) return WH_FAIL(error, WH_TOO_LARGE, "a region has too many corners");
    WH_RESIZE(p->at, 2 * p->room + 16);
    p->room = 2 * p->room + 16;
  }
  p->at[p->count++] = next;
  return WH_OK;
}

/* Positive left of the line through `from` along `along`. */
static double side(point from, point along, point p) {
  return along.x * (p.y - from.y) - along.y * (p.x - from.x);
}

static wh_status keep_left(const path *whole, point from, point along, path *kept,
                           wh_error *error) {
  kept->count = 0;
  for (int i = 0, before = whole->count - 1; i < whole->count; before = i++) {
    point a = whole->at[before], b = whole->at[i];
    double s = side(from, along, a), t = side(from, along, b);
    if ((s < 0 && t > 0) || (s > 0 && t < 0)) {
      double share = s / (s - t);
      WH_TRY(append(kept, (point){a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)}, error));
    }
    if (t >= 0) WH_TRY(append(kept, b, error));
  }
  return WH_OK;
}

static moments moments_of(const point *at, int count) {
  double twice = 0, x = 0, y = 0;
  for (int i = 2; i < count; i++) {
    point a = {at[i - 1].x - at[0].x, at[i - 1].y - at[0].y};
    point b = {at[i].x - at[0].x, at[i].y - at[0].y};
    double cross = a.x * b.y - a.y * b.x;
    twice += cross;
    x += cross * (a.x + b.x);
    y += cross * (a.y + b.y);
  }
  if (twice == 0) return (moments){0};
  return (moments){twice / 2, {at[0].x + x / (3 * twice), at[0].y + y / (3 * twice)}};
}

static wh_box box_of(const path *p) {
  wh_box box = wh_box_empty();
  for (int i = 0; i < p->count; i++) wh_box_include(&box, (wh_vector){{p->at[i].x, p->at[i].y}});
  return box;
}

static bool is_sliver(double area, const path *p) {
  wh_box box = box_of(p);
  wh_vector size = wh_minus(box.high, box.low);
  return area == 0 || fabs(area) <= SLIVER * size.at[0] * size.at[1];
}

static void add(averager *a, int cell, const double *weight, double area, double density) {
  a->covered += area;
  if (area < 0) a->reversed -= area;
  for (int i = 0; i <= a->mesh->dimension; i++) {
    int vertex = wh_mesh_corners(a->mesh, cell)[i];
    if (!a->is_touched[vertex]) a->touched[a->touched_count++] = vertex;
    a->is_touched[vertex] = true;
    a->sum[vertex] += area * density * weight[i];
  }
}

static wh_status add_node(averager *a, point at, double weight, wh_error *error) {
  if (!a->wants_nodes || weight == 0) return WH_OK;
  if (a->node_count == a->node_room) {
    if (a->node_room > INT_MAX / 4) return WH_FAIL(error, WH_TOO_LARGE, "too many regions");
    WH_RESIZE(a->nodes, 2 * a->node_room + 16);
    a->node_room = 2 * a->node_room + 16;
  }
  a->nodes[a->node_count++] = (node){at, weight, a->region};
  return WH_OK;
}

/* Dunavant's six points, which are exact to degree 4. */
static wh_status add_triangle_nodes(averager *a, const point corner[3], wh_error *error) {
  static const double near[] = {0.445948490915965, 0.091576213509771},
                      share[] = {0.223381589678011, 0.109951743655322};
  moments whole = moments_of(corner, 3);
  for (int k = 0; k < 6; k++) {
    point apex = corner[k % 3], centre = whole.centre;
    double t = 1 - 3 * near[k / 3];
    point at = {centre.x + t * (apex.x - centre.x), centre.y + t * (apex.y - centre.y)};
    WH_TRY(add_node(a, at, share[k / 3] * whole.area, error));
  }
  return WH_OK;
}

/* A piece of a cell is a fan of signed triangles, or one point if it is small beside the cell. */
static wh_status add_piece_nodes(averager *a, const path *piece, moments whole, double edge,
                                 wh_error *error) {
  wh_box box = box_of(piece);
  if (wh_length(wh_minus(box.high, box.low)) * 2 * PIECES_PER_EDGE < edge)
    return add_node(a, whole.centre, whole.area, error);
  for (int i = 2; i < piece->count; i++) {
    point corner[] = {piece->at[0], piece->at[i - 1], piece->at[i]};
    if (!is_sliver(moments_of(corner, 3).area, piece)) WH_TRY(add_triangle_nodes(a, corner, error));
  }
  return WH_OK;
}

typedef struct {
  averager *averager;
  const path *piece;
  wh_vector shift; /* whole periods from a cell to the piece */
} overlap;

static wh_status add_segment(averager *a, const path *ends, int cell, const wh_simplex *segment,
                             wh_error *error) {
  double from = segment->corner[0].at[0], to = segment->corner[1].at[0];
  double low = fmax(ends->at[0].x, fmin(from, to)), high = fmin(ends->at[1].x, fmax(from, to));
  double share = ((low - from) + (high - from)) / 2 / (to - from);
  if (!(high > low)) return WH_OK;
  add(a, cell, (double[4]){1 - share, share}, high - low, 1);
  for (int k = -1; k <= 1; k++) { /* Gauss's three points */
    point at = {(low + high + k * sqrt(0.6) * (high - low)) / 2, 0};
    WH_TRY(add_node(a, at, (high - low) * (k == 0 ? 8 : 5) / 18, error));
  }
  return WH_OK;
}

static wh_status add_cell(void *context, int cell, wh_error *error) {
  const overlap *o = context;
  averager *a = o->averager;
  wh_simplex simplex = {0};
  wh_mesh_simplex(a->mesh, cell, &simplex);
  point corner[3];
  for (int i = 0; i < 3; i++) {
    simplex.corner[i] = wh_plus(simplex.corner[i], o->shift);
    corner[i] = (point){simplex.corner[i].at[0], simplex.corner[i].at[1]};
  }
  if (simplex.corners == 2) return add_segment(a, o->piece, cell, &simplex, error);
  double turn = moments_of(corner, 3).area > 0 ? 1 : -1;
  const path *kept = o->piece;
  for (int i = 0; i < 3; i++) {
    point from = corner[i], to = corner[(i + 1) % 3];
    point along = {turn * (to.x - from.x), turn * (to.y - from.y)};
    WH_TRY(keep_left(kept, from, along, &a->clipped[i % 2], error));
    kept = &a->clipped[i % 2];
  }
  moments inside = moments_of(kept->at, kept->count);
  if (is_sliver(inside.area, kept)) return WH_OK;
  double weight[4];
  wh_simplex_weights(&simplex, (wh_vector){{inside.centre.x, inside.centre.y}}, weight);
  add(a, cell, weight, inside.area, 1);
  if (!a->wants_nodes) return WH_OK;
  return add_piece_nodes(a, kept, inside, wh_simplex_longest_edge(&simplex), error);
}

static wh_status add_overlaps(averager *a, const path *piece, wh_error *error) {
  const double *period = a->mesh->period.at;
  wh_box box = box_of(piece);
  for (int i = -(period[0] > 0); i <= (period[0] > 0); i++)
    for (int j = -(period[1] > 0); j <= (period[1] > 0); j++) {
      overlap o = {a, piece, {{i * period[0], j * period[1]}}};
      wh_box moved = {wh_minus(box.low, o.shift), wh_minus(box.high, o.shift)};
      WH_TRY(wh_box_tree_visit(a->mesh->cell_tree, &moved, add_cell, &o, error));
    }
  return WH_OK;
}

static wh_status locate(wh_mesh *mesh, point p, wh_location *found, wh_error *error) {
  double at[2] = {p.x, mesh->radius > 0 ? fmax(-90, fmin(90, p.y)) : p.y};
  return wh_mesh_locate(mesh, &(wh_dense){1, mesh->dimension, at}, found, error);
}

/* The length on the surface of a unit of each chart coordinate. */
static point chart_scales(const wh_mesh *mesh, double second) {
  double degree = M_PI / 180, around = mesh->radius + mesh->tube_radius;
  if (wh_mesh_chart(mesh) == WH_CYLINDER) return (point){degree * mesh->ring_radius, 1};
  return (point){degree * (mesh->ring_radius + around * cos(degree * second)), degree * around};
}

static wh_status add_at_centre(averager *a, moments piece, wh_error *error) {
  wh_location found;
  WH_TRY(locate(a->mesh, piece.centre, &found, error));
  point scale = chart_scales(a->mesh, piece.centre.y);
  if (found.cell < 0) return WH_OK;
  add(a, found.cell, found.weight, piece.area, scale.x * scale.y);
  return add_node(a, piece.centre, piece.area * scale.x * scale.y, error);
}

/* How many times too wide and too high a piece of a chart is to count as one point. */
static wh_status chart_excess(wh_mesh *mesh, point middle, point size, point *excess,
                              wh_error *error) {
  wh_location found;
  WH_TRY(locate(mesh, middle, &found, error));
  double edge = mesh->longest_edge;
  if (found.cell >= 0) {
    wh_simplex simplex;
    wh_mesh_simplex(mesh, found.cell, &simplex);
    edge = wh_simplex_longest_edge(&simplex);
  } else {
    edge = fmax(edge, wh_length(wh_chart_place(mesh, middle.x, middle.y)) / 100);
  }
  point scale = chart_scales(mesh, middle.y);
  *excess =
      (point){size.x * scale.x * PIECES_PER_EDGE / edge, size.y * scale.y * PIECES_PER_EDGE / edge};
  if (wh_mesh_chart(mesh) != WH_CYLINDER) excess->y = fmax(excess->y, size.y / WIDEST_PIECE);
  return WH_OK;
}

static wh_status add_path(averager *a, int depth, wh_error *error) {
  WH_TRY(wh_check_cancelled(error));
  const path *piece = &a->level[depth];
  if (piece->count < 3) return WH_OK;
  wh_box box = box_of(piece);
  point size = {box.high.at[0] - box.low.at[0], box.high.at[1] - box.low.at[1]}, excess = size;
  point middle = {box.low.at[0] + size.x / 2, box.low.at[1] + size.y / 2};
  if (size.x == 0 || size.y == 0) return WH_OK;
  if (wh_mesh_chart(a->mesh) == WH_NO_CHART) {
    bool is_within_cell = fmax(size.x, size.y) < a->mesh->diameter / a->mesh->cells;
    if (piece->count <= SHORT_PATH || depth == DEEPEST_FLAT || is_within_cell)
      return add_overlaps(a, piece, error);
  } else {
    WH_TRY(chart_excess(a->mesh, middle, size, &excess, error));
    if (fmax(excess.x, excess.y) <= 1 || depth == DEEPEST) {
      moments whole = moments_of(piece->at, piece->count);
      return is_sliver(whole.area, piece) ? WH_OK : add_at_centre(a, whole, error);
    }
  }
  for (int turn = -1; turn <= 1; turn += 2) {
    point along = excess.x > excess.y ? (point){0, turn} : (point){turn, 0};
    WH_TRY(keep_left(piece, middle, along, &a->level[depth + 1], error));
    WH_TRY(add_path(a, depth + 1, error));
  }
  return WH_OK;
}

/* Past these bounds the coordinates are not the chart's, and halving them would never end. */
static bool is_on_chart(const wh_mesh *mesh, wh_box box) {
  wh_chart chart = wh_mesh_chart(mesh);
  if (chart == WH_NO_CHART) return true;
  double reach = chart == WH_SPHERE ? 90 + 1e-6 : 720, slack = 1e-9 * mesh->diameter;
  double low = chart == WH_CYLINDER ? mesh->bounds.low.at[2] - slack : -reach;
  double high = chart == WH_CYLINDER ? mesh->bounds.high.at[2] + slack : reach;
  return box.low.at[0] >= -720 && box.high.at[0] <= 720 && box.low.at[1] >= low &&
         box.high.at[1] <= high;
}

/* Adds a ring to the path: an outline anticlockwise, a hole clockwise, then back to the start. */
static wh_status join_ring(averager *a, const wh_dense *corners, int first, int count, bool is_hole,
                           wh_error *error) {
  path *ring = &a->clipped[0], *joined = &a->level[0];
  ring->count = 0;
  if (count < 1) return WH_FAIL(error, WH_BAD_INPUT, "a ring has no corners");
  for (int i = first; i < first + count; i++) {
    wh_vector corner = wh_row_vector(corners, i);
    WH_TRY(append(ring, (point){corner.at[0], corner.at[1]}, error));
  }
  bool forwards = a->mesh->dimension == 1 || (moments_of(ring->at, count).area > 0) != is_hole;
  for (int i = 0; i <= count; i++)
    WH_TRY(append(joined, ring->at[(forwards ? i : count - i) % count], error));
  return is_hole ? append(joined, joined->at[0], error) : WH_OK;
}

static wh_status add_part(averager *a, wh_dense *summary, int region, wh_error *error) {
  path *part = &a->level[0];
  moments whole = moments_of(part->at, part->count);
  if (a->mesh->dimension == 1) {
    whole = (moments){part->at[1].x - part->at[0].x, {(part->at[0].x + part->at[1].x) / 2, 0}};
    WH_TRY(add_overlaps(a, part, error));
  } else if (is_on_chart(a->mesh, box_of(part))) {
    WH_TRY(add_path(a, 0, error));
  }
  wh_dense_column(summary, WH_AREA)[region] += whole.area;
  wh_dense_column(summary, WH_CENTRE)[region] += whole.area * whole.centre.x;
  wh_dense_column(summary, WH_CENTRE + 1)[region] += whole.area * whole.centre.y;
  part->count = 0;
  return WH_OK;
}

static wh_status finish_region(averager *a, wh_dense *summary, int region, wh_error *error) {
  if (a->entries + (size_t)a->touched_count > a->room) {
    a->room = 2 * a->room + (size_t)a->touched_count;
    WH_RESIZE(a->row, a->room);
    WH_RESIZE(a->column, a->room);
    WH_RESIZE(a->value, a->room);
  }
  double total = 0, area = wh_dense_column(summary, WH_AREA)[region];
  for (int i = 0; i < a->touched_count; i++) total += a->sum[a->touched[i]];
  for (int i = 0; i < a->touched_count; i++) {
    int vertex = a->touched[i];
    if (total > 0 && fabs(a->sum[vertex]) > 1e-15 * total) {
      a->row[a->entries] = region;
      a->column[a->entries] = vertex;
      a->value[a->entries++] = a->sum[vertex] / total;
    }
    a->sum[vertex] = 0;
    a->is_touched[vertex] = false;
  }
  wh_dense_column(summary, WH_COVERED)[region] = a->covered;
  wh_dense_column(summary, WH_REVERSED)[region] = a->reversed;
  for (int k = 0; k < 2 && area > 0; k++) wh_dense_column(summary, WH_CENTRE + k)[region] /= area;
  a->covered = a->reversed = 0;
  a->touched_count = 0;
  return WH_OK;
}

static wh_status add_regions(averager *a, wh_mesh *mesh, wh_regions regions, wh_dense *summary,
                             wh_error *error) {
  a->mesh = mesh;
  WH_NEW(a->sum, mesh->vertices);
  WH_NEW(a->touched, mesh->vertices);
  WH_NEW(a->is_touched, mesh->vertices);
  WH_TRY(wh_mesh_index_cells(mesh, error));
  int rings = regions.rings->rows;
  const double *size = wh_dense_column(regions.rings, 0), *of = wh_dense_column(regions.rings, 1),
               *is_hole = wh_dense_column(regions.rings, 2);
  for (int r = 0, first = 0; r < rings; first += (int)size[r++]) {
    bool is_last = r + 1 == rings;
    int region = a->region = (int)of[r] - 1;
    wh_progress("averaging over regions: %d of %d", region, regions.count);
    WH_TRY(wh_check_cancelled(error));
    WH_TRY(join_ring(a, regions.corners, first, (int)size[r], is_hole[r] != 0, error));
    if (is_last || is_hole[r + 1] == 0) WH_TRY(add_part(a, summary, region, error));
    if (is_last || of[r + 1] != of[r]) WH_TRY(finish_region(a, summary, region, error));
  }
  return WH_OK;
}

wh_status wh_averages(wh_mesh *mesh, wh_regions regions, wh_dense *summary, wh_sparse **averages,
                      wh_error *error) {
  WH_OWNED(averager) *a = NULL;
  WH_NEW(a, 1);
  WH_TRY(add_regions(a, mesh, regions, summary, error));
  return wh_sparse_from_triplets(regions.count, mesh->vertices, a->entries, a->row, a->column,
                                 a->value, averages, error);
}

wh_status wh_region_nodes(wh_mesh *mesh, wh_regions regions, wh_dense *summary, wh_dense **nodes,
                          wh_error *error) {
  WH_OWNED(averager) *a = NULL;
  WH_NEW(a, 1);
  a->wants_nodes = true;
  WH_TRY(add_regions(a, mesh, regions, summary, error));
  WH_TRY(wh_dense_new(a->node_count, 4, nodes, error));
  for (int i = 0; i < a->node_count; i++) {
    node own = a->nodes[i];
    double row[] = {own.region + 1, own.weight, own.at.x, own.at.y};
    for (int k = 0; k < 4; k++) wh_dense_column(*nodes, k)[i] = row[k];
  }
  return WH_OK;
}
