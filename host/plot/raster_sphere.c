/* Spherical triangles. Each pixel's direction is tested against the triangles near it, so that
 * the date line, the poles and the limb need no cutting. */
#include "base/cancel.h"
#include "base/threads.h"
#include "plot/raster.h"

typedef struct {
  float at[3]; /* zero off the globe */
} ray;

typedef struct {
  int face;
  wh_vector side[3]; /* the inward normal of the plane opposite each corner */
  wh_vector centre;
  double chord; /* from the centre to the furthest corner */
} triangle;

static void cast_rays(const wh_raster *raster, ray *rays) {
#pragma omp parallel for num_threads(wh_threads())
  for (int y = 0; y < raster->height; y++) {
    for (int x = 0; x < raster->width; x++) {
      double place[2];
      if (!wh_view_locate(&raster->view, x + 0.5, y + 0.5, place)) continue;
      wh_vector direction = wh_direction(place[0], place[1]);
      for (int k = 0; k < 3; k++)
        rays[(size_t)y * (size_t)raster->width + (size_t)x].at[k] = (float)direction.at[k];
    }
  }
}

static triangle triangle_of(const wh_raster *raster, int face, const wh_vector *place) {
  const int *corner = raster->face[face].corner;
  wh_vector sum = wh_plus(place[corner[0]], wh_plus(place[corner[1]], place[corner[2]]));
  triangle made = {.face = face, .centre = wh_view_embed(&raster->view, sum, 3)};
  for (int k = 0; k < 3; k++) {
    wh_vector side = wh_cross(place[corner[(k + 1) % 3]], place[corner[(k + 2) % 3]]);
    wh_vector spoke = wh_minus(place[corner[k]], made.centre);
    made.side[k] = wh_dot(side, place[corner[k]]) < 0 ? wh_times(-1, side) : side;
    made.chord = fmax(made.chord, sqrt(wh_dot(spoke, spoke)));
  }
  /* Rays are rounded to single precision. */
  made.chord += 2e-7;
  return made;
}

/* Tests the pixels of a row between two projected abscissae. */
static void fill_row(wh_raster *raster, const ray *rays, const triangle *shape, int y, double left,
                     double right) {
  const wh_view *view = &raster->view;
  double scale = view->width / (view->high[0] - view->low[0]);
  wh_run run = wh_pixels_between((left - view->low[0]) * scale, (right - view->low[0]) * scale,
                                 raster->width);
  for (int x = run.first; x <= run.last; x++) {
    const float *at = rays[(size_t)y * (size_t)raster->width + (size_t)x].at;
    wh_vector direction = {{at[0], at[1], at[2]}};
    double weight[3];
    for (int k = 0; k < 3; k++) weight[k] = wh_dot(direction, shape->side[k]);
    double sum = weight[0] + weight[1] + weight[2], least = -1e-9 * sum;
    if (!(sum > 0 && weight[0] >= least && weight[1] >= least && weight[2] >= least)) continue;
    wh_pixel pixel = {shape->face, {(float)(weight[1] / sum), (float)(weight[2] / sum)}, 1};
    wh_raster_set(raster, x, y, 0, pixel);
  }
}

static wh_run rows_between(const wh_raster *raster, double bottom, double top) {
  return wh_pixels_between(wh_view_scale(&raster->view, (wh_vector){{0, top}}).at[1],
                           wh_view_scale(&raster->view, (wh_vector){{0, bottom}}).at[1],
                           raster->height);
}

static void fill_on_globe(wh_raster *raster, const ray *rays, const triangle *shape) {
  wh_vector seen = wh_view_project(&raster->view, shape->centre);
  double reach = shape->chord;
  if (seen.at[2] < -reach) return;
  wh_run rows = rows_between(raster, seen.at[1] - reach, seen.at[1] + reach);
  for (int y = rows.first; y <= rows.last; y++)
    fill_row(raster, rays, shape, y, seen.at[0] - reach, seen.at[0] + reach);
}

static void fill_on_map(wh_raster *raster, const ray *rays, const triangle *shape) {
  const wh_view *view = &raster->view;
  double sine = shape->centre.at[2], cosine = sqrt(fmax(0, 1 - sine * sine));
  double reach = shape->chord, rise = reach * (cosine + reach), bottom, top, stretch[2];
  wh_equal_area_parallel(fmax(sine - rise, -1), &bottom, &stretch[0]);
  wh_equal_area_parallel(fmin(sine + rise, 1), &top, &stretch[1]);
  wh_run rows = rows_between(raster, bottom, top);
  if (rows.first > rows.last) return;
  double least = fmin(stretch[0], stretch[1]), most = fmax(stretch[0], stretch[1]), equator;
  if (bottom < 0 && top > 0) wh_equal_area_parallel(0, &equator, &most);
  double middle = atan2(wh_dot(shape->centre, view->right), wh_dot(shape->centre, view->towards));
  double half = reach < cosine ? asin(reach / cosine) : M_PI;
  for (int turn = -1; turn <= 1; turn++) {
    double west = fmax(middle + 2 * M_PI * turn - half, -M_PI);
    double east = fmin(middle + 2 * M_PI * turn + half, M_PI);
    for (int y = rows.first; west < east && y <= rows.last; y++)
      fill_row(raster, rays, shape, y, west * (west < 0 ? most : least),
               east * (east > 0 ? most : least));
  }
}

wh_status wh_raster_spherical_faces(wh_raster *raster, const wh_vector *place, wh_error *error) {
  WH_SCOPED ray *rays = NULL;
  WH_NEW(rays, wh_raster_size(raster));
  cast_rays(raster, rays);
  for (int face = 0; face < raster->face_count; face++) {
    if (face % 1024 == 0) WH_TRY(wh_check_cancelled(error));
    triangle shape = triangle_of(raster, face, place);
    (raster->view.kind == WH_VIEW_ORTHOGRAPHIC ? fill_on_globe : fill_on_map)(raster, rays, &shape);
  }
  return WH_OK;
}
