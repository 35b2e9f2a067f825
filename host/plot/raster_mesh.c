/* Flat triangles and segments, lit when they lie in space. */
#include "base/cancel.h"
#include "mesh/faces.h"
#include "plot/raster.h"

/* Pixels this near an edge belong to both its triangles, which leaves no seam. */
static const double OVERLAP = 1e-9;
/* The cosine of the angle beyond which a surface is taken to have a crease. */
static const double CREASE = 0.72;

static wh_status list_faces(wh_raster *raster, wh_mesh *mesh, wh_error *error) {
  bool solid = mesh->dimension == 3;
  if (solid) WH_TRY(wh_mesh_find_boundary(mesh, error));
  raster->vertices = mesh->vertices;
  raster->face_count = solid ? mesh->boundary_count : mesh->cells;
  WH_NEW(raster->face, raster->face_count);
  for (int f = 0; f < raster->face_count; f++) {
    int cell = solid ? mesh->boundary[f] / 4 : f, first = solid ? mesh->boundary[f] % 4 + 1 : 0;
    raster->face[f].cell = cell;
    for (int k = 0; k < 3; k++)
      raster->face[f].corner[k] = wh_mesh_corners(mesh, cell)[(first + k) % (mesh->dimension + 1)];
  }
  return WH_OK;
}

void wh_drawn_corners(const wh_mesh *mesh, const int *vertex, int count, wh_vector *corner) {
  for (int i = 0; i < count; i++) corner[i] = mesh->place[vertex[i]];
  for (int k = 0; k < 3; k++) {
    double period = mesh->period.at[k], highest = -INFINITY;
    if (period <= 0) continue;
    for (int i = 0; i < count; i++) highest = fmax(highest, corner[i].at[k]);
    for (int i = 0; i < count; i++)
      if (corner[i].at[k] < highest - period / 2) corner[i].at[k] += period;
  }
}

static wh_vector unit(wh_vector vector) {
  double length = sqrt(wh_dot(vector, vector));
  return length > 0 ? wh_times(1 / length, vector) : vector;
}

static wh_vector aligned(wh_vector vector, wh_vector with) {
  return wh_dot(vector, with) < 0 ? wh_times(-1, vector) : vector;
}

static wh_vector face_normal(const wh_face *face, const wh_vector *place) {
  wh_vector first = place[face->corner[0]];
  return unit(
      wh_cross(wh_minus(place[face->corner[1]], first), wh_minus(place[face->corner[2]], first)));
}

/* Faces may be wound either way. */
static void add_normals(const wh_raster *raster, const wh_vector *place, wh_vector *normal) {
  for (int f = 0; f < raster->face_count; f++) {
    wh_vector own = face_normal(&raster->face[f], place);
    for (int k = 0; k < 3; k++) {
      wh_vector *sum = &normal[raster->face[f].corner[k]];
      *sum = wh_plus(*sum, aligned(own, *sum));
    }
  }
}

/* A lamp above the viewer's left shoulder lights each corner. */
static void light_face(const wh_view *view, const wh_face *face, const wh_vector *place,
                       const wh_vector *normal, double light[3]) {
  wh_vector lamp = wh_plus(wh_times(0.866, view->towards),
                           wh_minus(wh_times(0.4, view->up), wh_times(0.3, view->right)));
  wh_vector own = aligned(face_normal(face, place), view->towards);
  for (int k = 0; k < 3; k++) {
    wh_vector smooth = aligned(unit(normal[face->corner[k]]), own);
    double facing = wh_dot(wh_dot(smooth, own) > CREASE ? smooth : own, lamp);
    light[k] = 0.42 + 0.58 * fmax(facing, 0);
  }
}

static wh_run span(const wh_vector corner[3], int axis, int count) {
  double a = corner[0].at[axis], b = corner[1].at[axis], c = corner[2].at[axis];
  double low = a < b ? a : b, high = a < b ? b : a;
  return wh_pixels_between(c < low ? c : low, c > high ? c : high, count);
}

static void fill_triangle(wh_raster *raster, int face, const wh_vector corner[3],
                          const double light[3]) {
  wh_run columns = span(corner, 0, raster->width), rows = span(corner, 1, raster->height);
  wh_vector second = wh_minus(corner[1], corner[0]), third = wh_minus(corner[2], corner[0]);
  double inverse = 1 / wh_cross(second, third).at[2];
  if (!isfinite(inverse)) return;
  for (int y = rows.first; y <= rows.last; y++) {
    for (int x = columns.first; x <= columns.last; x++) {
      double dx = x + 0.5 - corner[0].at[0], dy = y + 0.5 - corner[0].at[1];
      double u = (dx * third.at[1] - dy * third.at[0]) * inverse;
      double v = (dy * second.at[0] - dx * second.at[1]) * inverse;
      if (u < -OVERLAP || v < -OVERLAP || u + v > 1 + OVERLAP) continue;
      double lit = light[0] + u * (light[1] - light[0]) + v * (light[2] - light[0]);
      wh_raster_set(raster, x, y, corner[0].at[2] + u * second.at[2] + v * third.at[2],
                    (wh_pixel){face, {(float)u, (float)v}, (float)lit});
    }
  }
}

static void fill_segment(wh_raster *raster, int face, const wh_vector end[2], double radius) {
  wh_vector along = wh_minus(end[1], end[0]);
  int steps = (int)fmin(1 + hypot(along.at[0], along.at[1]), 1e5);
  for (int step = 0; step <= steps; step++) {
    double share = (double)step / steps;
    wh_raster_disc(raster, wh_plus(end[0], wh_times(share, along)), radius,
                   (wh_pixel){face, {(float)share, 0}, 1});
  }
}

static wh_status fill_flat_faces(wh_raster *raster, const wh_mesh *mesh, double radius,
                                 wh_error *error) {
  const wh_vector *place = mesh->place;
  bool lit = raster->view.kind == WH_VIEW_SPACE && mesh->dimension > 1;
  WH_SCOPED wh_vector *normal = NULL;
  WH_NEW(normal, lit ? mesh->vertices : 0);
  /* With no normals at its vertices, the boundary of a volume is lit face by face. */
  if (lit && mesh->dimension == 2) add_normals(raster, place, normal);
  for (int f = 0; f < raster->face_count; f++) {
    if (f % 1024 == 0) WH_TRY(wh_check_cancelled(error));
    const wh_face *face = &raster->face[f];
    double light[3] = {1, 1, 1};
    if (lit) light_face(&raster->view, face, place, normal, light);
    wh_vector corner[3];
    wh_drawn_corners(mesh, face->corner, 3, corner);
    for (int k = 0; k < 3; k++) corner[k] = wh_view_place(&raster->view, corner[k]);
    if (mesh->dimension == 1)
      fill_segment(raster, f, corner, radius);
    else
      fill_triangle(raster, f, corner, light);
  }
  return WH_OK;
}

wh_status wh_raster_mesh(wh_raster *raster, wh_mesh *mesh, double radius, wh_error *error) {
  WH_TRY(list_faces(raster, mesh, error));
  if (!wh_view_is_spherical(&raster->view)) return fill_flat_faces(raster, mesh, radius, error);
  WH_SCOPED wh_vector *place = NULL;
  WH_NEW(place, mesh->vertices);
  for (int v = 0; v < mesh->vertices; v++)
    place[v] = wh_view_embed(&raster->view, mesh->place[v], mesh->ambient);
  return wh_raster_spherical_faces(raster, place, error);
}
