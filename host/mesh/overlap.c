#include "mesh/overlap.h"

enum { MOST_SIDES = 6, UNCUT = -1 };
/* Of the triangle: a smaller piece is rounding. */
static const double sliver = 1e-13;

/* Corners are weights of the triangle's own, so a triangle that is squeezed flat is no harder. */
typedef struct {
  int count;
  wh_vector corner[2 * MOST_SIDES];
  int cut[2 * MOST_SIDES]; /* the face of the cell along which the side from each corner runs */
} polygon;

typedef struct {
  const wh_mesh *mesh;
  wh_simplex triangle;
  wh_piece_visitor *visit;
  void *context;
} overlay;

typedef struct {
  int cell, count;
  wh_shape shape;
  wh_vector height[3]; /* each weight of the cell, at the triangle's corners */
  wh_sample points[WH_MOST_PIECE_POINTS];
} piece;

static wh_vector between(wh_vector a, wh_vector b, double share) {
  return wh_plus(a, wh_times(share, wh_minus(b, a)));
}

/* Keeps the part where a weight of the cell is not negative. */
static void clip(const polygon *whole, wh_vector height, int face, polygon *part) {
  part->count = 0;
  for (int i = 0; i < whole->count && part->count < MOST_SIDES; i++) {
    wh_vector a = whole->corner[i], b = whole->corner[(i + 1) % whole->count];
    double from = wh_dot(a, height), to = wh_dot(b, height);
    if (from >= 0) part->corner[part->count] = a, part->cut[part->count++] = whole->cut[i];
    if ((from >= 0) == (to >= 0)) continue;
    part->corner[part->count] = between(a, b, from / (from - to));
    part->cut[part->count++] = from >= 0 ? face : whole->cut[i];
  }
  if (part->count > MOST_SIDES) part->count = MOST_SIDES;
}

static wh_foot *add_point(piece *p, wh_vector place, double share) {
  wh_sample *point = &p->points[p->count++];
  *point = (wh_sample){share, {place.at[0], place.at[1], place.at[2]}, {.cell = p->cell}};
  for (int j = 0; j < 3; j++) {
    point->foot.weight[j] = wh_dot(place, p->height[j]);
    point->foot.slope[j] = p->shape.gradient[j];
  }
  return &point->foot;
}

/* The middles of the sides of each triangle of a fan. */
static void add_inside(piece *p, const polygon *part) {
  for (int i = 2; i < part->count; i++) {
    wh_vector fan[] = {part->corner[0], part->corner[i - 1], part->corner[i]};
    double area = fabs(wh_dot(fan[0], wh_cross(fan[1], fan[2])));
    for (int k = 0; area > sliver && k < 3; k++)
      add_point(p, between(fan[k], fan[(k + 1) % 3], 0.5), area / 3);
  }
}

/* A side moves by the change of its face's weight over that weight's slope. */
static void add_side(piece *p, wh_vector a, wh_vector b, int face) {
  const double *height = p->height[face].at;
  double steep = hypot(height[1] - height[0], height[2] - height[0]);
  for (int k = 0; steep > 0 && k < 2 && p->count < WH_MOST_PIECE_POINTS; k++) {
    wh_foot *foot = add_point(p, between(a, b, 0.5 + (k - 0.5) / sqrt(3)),
                              hypot(b.at[1] - a.at[1], b.at[2] - a.at[2]) / steep);
    for (int j = 0; j < 3; j++) {
      foot->slope[j] = wh_times(foot->weight[j], p->shape.gradient[face]);
      foot->weight[j] = 0;
    }
  }
}

static wh_status visit_cell(void *context, int cell, wh_error *error) {
  const overlay *o = context;
  wh_simplex simplex;
  piece p;
  p.cell = cell, p.count = 0;
  wh_mesh_simplex(o->mesh, cell, &simplex);
  wh_simplex_shape(&simplex, &p.shape);
  for (int j = 0; j < 3; j++) {
    double *height = p.height[j].at;
    for (int i = 0; i < 3; i++)
      height[i] = (j == 0) +
                  wh_dot(p.shape.gradient[j], wh_minus(o->triangle.corner[i], simplex.corner[0]));
    if (height[0] < 0 && height[1] < 0 && height[2] < 0) return WH_OK;
  }
  polygon parts[2] = {{3, {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}, {UNCUT, UNCUT, UNCUT}}};
  for (int j = 0; j < 3; j++) clip(&parts[j % 2], p.height[j], j, &parts[1 - j % 2]);
  const polygon *part = &parts[1];
  add_inside(&p, part);
  if (p.count == 0) return WH_OK;
  for (int i = 0; i < part->count; i++)
    if (part->cut[i] != UNCUT && o->mesh->neighbour[3 * (size_t)cell + (size_t)part->cut[i]] < 0)
      add_side(&p, part->corner[i], part->corner[(i + 1) % part->count], part->cut[i]);
  return o->visit(o->context, p.points, p.count, error);
}

wh_status wh_visit_pieces(wh_terrain terrain, const wh_simplex *triangle, wh_piece_visitor *visit,
                          void *context, wh_error *error) {
  const wh_mesh *mesh = terrain.mesh;
  double period[2], nearest[2];
  for (int k = 0; k < 2; k++) {
    double low = mesh->bounds.low.at[k], side = mesh->bounds.high.at[k] - low;
    period[k] = mesh->period.at[k] > 0 ? mesh->period.at[k] : terrain.wraps ? side : 0;
    nearest[k] =
        period[k] > 0 ? round((low + side / 2 - triangle->corner[0].at[k]) / period[k]) : 0;
  }
  for (int i = -(period[0] > 0); i <= (period[0] > 0); i++)
    for (int j = -(period[1] > 0); j <= (period[1] > 0); j++) {
      wh_vector shift = {{(nearest[0] + i) * period[0], (nearest[1] + j) * period[1], 0}};
      overlay o = {mesh, *triangle, visit, context};
      for (int c = 0; c < 3; c++) o.triangle.corner[c] = wh_plus(triangle->corner[c], shift);
      wh_box box = wh_simplex_box(&o.triangle);
      WH_TRY(wh_box_tree_visit(mesh->cell_tree, &box, visit_cell, &o, error));
    }
  return WH_OK;
}
