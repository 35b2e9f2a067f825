#include "plot/view.h"

/* Equal Earth: y is a polynomial in the angle whose sine is SQUEEZE sin(latitude). */
static const double A1 = 1.340264, A2 = -0.081106, A3 = 0.000893, A4 = 0.003796;
static const double SQUEEZE = 0.8660254037844386;

static double height_at(double angle) {
  double square = angle * angle, sixth = square * square * square;
  return angle * (A1 + A2 * square + sixth * (A3 + A4 * square));
}

static double slope_at(double angle) {
  double square = angle * angle, sixth = square * square * square;
  return A1 + 3 * A2 * square + sixth * (7 * A3 + 9 * A4 * square);
}

static double clamped_asin(double sine) {
  return asin(sine > 1 ? 1 : sine < -1 ? -1 : sine);
}

void wh_equal_area_parallel(double sine_of_latitude, double *y, double *stretch) {
  double sine = SQUEEZE * sine_of_latitude, angle = asin(sine);
  *y = height_at(angle);
  *stretch = sqrt(1 - sine * sine) / (SQUEEZE * slope_at(angle));
}

wh_vector wh_direction(double longitude, double latitude) {
  double across = cos(latitude * WH_DEGREE);
  return (wh_vector){{across * cos(longitude * WH_DEGREE), across * sin(longitude * WH_DEGREE),
                      sin(latitude * WH_DEGREE)}};
}

void wh_view_aim(wh_view *view, double longitude, double latitude) {
  view->longitude = longitude;
  view->towards = wh_direction(longitude, view->kind == WH_VIEW_EQUAL_AREA ? 0 : latitude);
  view->right = wh_direction(longitude + 90, 0);
  view->up = wh_cross(view->towards, view->right);
}

wh_vector wh_view_embed(const wh_view *view, wh_vector point, int coordinates) {
  if (!wh_view_is_spherical(view)) return point;
  if (coordinates == 2) return wh_direction(point.at[0], point.at[1]);
  return wh_times(1 / sqrt(wh_dot(point, point)), point);
}

wh_vector wh_view_project(const wh_view *view, wh_vector point) {
  if (view->kind == WH_VIEW_PLANE) return (wh_vector){{point.at[0], point.at[1], 0}};
  wh_vector seen = {
      {wh_dot(point, view->right), wh_dot(point, view->up), wh_dot(point, view->towards)}};
  if (view->kind != WH_VIEW_EQUAL_AREA) return seen;
  double y, stretch;
  wh_equal_area_parallel(point.at[2], &y, &stretch);
  return (wh_vector){{stretch * atan2(seen.at[0], seen.at[2]), y, 0}};
}

wh_vector wh_view_scale(const wh_view *view, wh_vector projected) {
  double across = (projected.at[0] - view->low[0]) / (view->high[0] - view->low[0]);
  double down = (view->high[1] - projected.at[1]) / (view->high[1] - view->low[1]);
  return (wh_vector){{across * view->width, down * view->height, projected.at[2]}};
}

static bool locate_on_globe(const wh_view *view, double place[2]) {
  double rest = 1 - place[0] * place[0] - place[1] * place[1];
  if (rest < 0) return false;
  double near = sqrt(rest), cosine = view->up.at[2], sine = view->towards.at[2];
  place[0] = view->longitude + atan2(place[0], near * cosine - place[1] * sine) / WH_DEGREE;
  place[1] = clamped_asin(near * sine + place[1] * cosine) / WH_DEGREE;
  return true;
}

static bool locate_on_map(const wh_view *view, double place[2]) {
  if (fabs(place[1]) > height_at(M_PI / 3)) return false;
  double angle = place[1] / A1;
  for (int step = 0; step < 3; step++) angle -= (height_at(angle) - place[1]) / slope_at(angle);
  double east = place[0] * SQUEEZE * slope_at(angle) / cos(angle);
  place[0] = view->longitude + east / WH_DEGREE;
  place[1] = clamped_asin(sin(angle) / SQUEEZE) / WH_DEGREE;
  return fabs(east) <= M_PI;
}

bool wh_view_locate(const wh_view *view, double x, double y, double place[2]) {
  place[0] = view->low[0] + x / view->width * (view->high[0] - view->low[0]);
  place[1] = view->high[1] - y / view->height * (view->high[1] - view->low[1]);
  if (view->kind == WH_VIEW_ORTHOGRAPHIC) return locate_on_globe(view, place);
  return view->kind != WH_VIEW_EQUAL_AREA || locate_on_map(view, place);
}
