/* Where a point lands in a panel. Panel coordinates run right and down from its top left corner. */
#pragma once

#include <stdbool.h>

#include "mesh/simplex.h"

#define WH_DEGREE (M_PI / 180)

typedef enum {
  WH_VIEW_PLANE,
  WH_VIEW_SPACE,        /* parallel projection of three dimensions */
  WH_VIEW_ORTHOGRAPHIC, /* the near side of the unit sphere */
  WH_VIEW_EQUAL_AREA,   /* Savric, Patterson and Jenny, "The Equal Earth map projection" */
} wh_view_kind;

typedef struct {
  wh_view_kind kind;
  double longitude;             /* of the centre, in degrees */
  wh_vector right, up, towards; /* the last points at the viewer */
  double low[2], high[2];       /* the window, in projected coordinates */
  double width, height;         /* of the panel */
} wh_view;

/* Looks at the origin from this longitude and latitude, in degrees. */
void wh_view_aim(wh_view *view, double longitude, double latitude);

static inline bool wh_view_is_spherical(const wh_view *view) {
  return view->kind == WH_VIEW_ORTHOGRAPHIC || view->kind == WH_VIEW_EQUAL_AREA;
}

/* The unit vector at a longitude and latitude in degrees. */
wh_vector wh_direction(double longitude, double latitude);
/* A point as the view takes it. On the sphere that is a unit vector, and two coordinates are
 * longitude and latitude. */
wh_vector wh_view_embed(const wh_view *view, wh_vector point, int coordinates);
/* Projected coordinates of an embedded point, then how near it is to the viewer. */
wh_vector wh_view_project(const wh_view *view, wh_vector point);
/* From projected to panel coordinates. */
wh_vector wh_view_scale(const wh_view *view, wh_vector projected);

static inline wh_vector wh_view_place(const wh_view *view, wh_vector point) {
  return wh_view_scale(view, wh_view_project(view, point));
}

static inline bool wh_view_hides(const wh_view *view, wh_vector placed) {
  return view->kind == WH_VIEW_ORTHOGRAPHIC && placed.at[2] < 0;
}

/* What lies at a place in the panel: x and y, or a latitude and a longitude within 180 degrees of
 * the centre's. False off the globe. Not for views of space. */
bool wh_view_locate(const wh_view *view, double x, double y, double place[2]);

/* The equal-area map's y at a latitude, and its x for each radian of longitude there. */
void wh_equal_area_parallel(double sine_of_latitude, double *y, double *stretch);

/* Degrees east along an edge: the short way round, unless it spans the whole map. */
static inline double wh_eastward(double from, double to) {
  return fabs(fabs(to - from) - 360) < 1e-6 ? to - from : remainder(to - from, 360);
}
