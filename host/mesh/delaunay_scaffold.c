/* The triangulation that points are added to: a large triangle, or an octahedron. */
#include "mesh/delaunay_steps.h"

/* Rounding lengths leave room to grade a mesh down to them. Unit vectors are off the sphere by
 * about 1e-16, which hides its curvature over less than the square root of that. */
#define SHARE_OF_EXTENT 1e-10
#define SHARE_OF_MAGNITUDE 1e-12
#define SPHERE_ROUNDING 2e-7

/* Corners this near their axes (20 degrees) still make an octahedron about the centre. */
#define NEAR_AXIS 0.35
#define AMPLE_CLEARANCE 0.1
enum { TRIAL_CORNERS = 24 };

static wh_status start_plane(wh_triangulation *net, const wh_delaunay_input *input,
                             wh_error *error) {
  wh_box box = wh_box_empty();
  for (int row = 0; row < input->fixed; row++)
    wh_box_include(&box, wh_row_vector(input->points, row));
  double extent = wh_length(wh_minus(box.high, box.low));
  wh_vector centre = wh_times(0.5, wh_plus(box.low, box.high));
  net->rounding = fmax(SHARE_OF_EXTENT * extent, SHARE_OF_MAGNITUDE * wh_length(centre));
  if (input->fixed < 3 || !(extent > fmax(net->rounding, 1 / WH_MAX_COORDINATE)))
    return WH_FAIL(error, WH_BAD_INPUT,
                   "the boundary encloses no area, to within the rounding of its coordinates");
  const wh_vector offset[3] = {{{-4, -3}}, {{4, -3}}, {{0, 5}}};
  wh_vector place[3];
  for (int i = 0; i < 3; i++) place[i] = wh_plus(centre, wh_times(extent, offset[i]));
  static const int corner[2][3] = {{0, 1, 2}, {0, 2, 1}};
  WH_TRY(wh_triangulation_start(net, 3, place, 2, corner, error));
  for (int i = 0; i < 6; i++) net->triangle[i / 3].mark[i % 3] = WH_SEGMENT;
  return WH_OK;
}

/* Finds the point nearest an axis among some rows, if any is near enough. */
static bool find_near_axis(const wh_dense *points, int first, int end, wh_vector axis,
                           wh_vector *nearest) {
  double least = NEAR_AXIS * NEAR_AXIS;
  bool found = false;
  for (int row = first; row < end; row++) {
    wh_vector point = wh_row_vector(points, row);
    double gap = wh_squared_gap(point, axis);
    if (gap > least || (found && gap == least && wh_compare_places(&point, nearest) > 0)) continue;
    least = gap;
    *nearest = point;
    found = true;
  }
  return found;
}

/* The distance to the nearest constraint. */
static double clearance(const wh_triangulation *net, const wh_delaunay_input *input,
                        wh_vector point) {
  double least = INFINITY;
  for (int row = 0; row < input->fixed; row++)
    least = fmin(least, wh_squared_gap(point, wh_row_vector(input->points, row)));
  for (int s = 0; input->segments && s < input->segments->rows; s++) {
    wh_vector a = wh_row_vector(input->points, wh_segment_end(input->segments, s, 0));
    wh_vector b = wh_row_vector(input->points, wh_segment_end(input->segments, s, 1));
    least = fmin(least, wh_squared_offset(net, a, b, point));
  }
  return sqrt(least);
}

/* A new point on a spiral about the axis, well clear of the segments. */
static wh_vector invent_corner(const wh_triangulation *net, const wh_delaunay_input *input,
                               wh_vector axis, int k) {
  wh_vector best = axis;
  double most = 0;
  for (int i = 0; i < TRIAL_CORNERS && most < AMPLE_CLEARANCE; i++) {
    wh_vector trial = axis;
    double reach = NEAR_AXIS / 2 * sqrt((double)i / TRIAL_CORNERS);
    trial.at[(k + 1) % 3] = reach * cos(2.4 * i);
    trial.at[(k + 2) % 3] = reach * sin(2.4 * i);
    trial = wh_times(1 / wh_length(trial), trial);
    double room = clearance(net, input, trial);
    if (room <= most) continue;
    most = room;
    best = trial;
  }
  return best;
}

/* The corners stay in the mesh, so they are points of the input wherever there are any. */
static wh_status start_sphere(wh_triangulation *net, const wh_delaunay_input *input,
                              wh_error *error) {
  net->rounding = SPHERE_ROUNDING;
  double cutoff = fmax(net->rounding, wh_chord(input->cutoff, input->radius));
  wh_vector place[6];
  bool is_site[6] = {false};
  for (int i = 0; i < 6; i++) {
    wh_vector axis = {{0}};
    axis.at[i % 3] = i < 3 ? 1 : -1;
    if (find_near_axis(input->points, 0, input->fixed, axis, &place[i])) continue;
    is_site[i] =
        find_near_axis(input->points, input->fixed, input->points->rows, axis, &place[i]) &&
        clearance(net, input, place[i]) > cutoff;
    if (!is_site[i]) place[i] = invent_corner(net, input, axis, i % 3);
  }
  static const int corner[8][3] = {{0, 1, 2}, {1, 3, 2}, {3, 4, 2}, {4, 0, 2},
                                   {1, 0, 5}, {3, 1, 5}, {4, 3, 5}, {0, 4, 5}};
  WH_TRY(wh_triangulation_start(net, 6, place, 8, corner, error));
  for (int i = 0; i < 6; i++) net->links[i].awaited = is_site[i];
  for (int t = 0; t < 8; t++) WH_TRY(wh_int_list_push(&net->cavity, t, error));
  return wh_triangulation_restore(net, error);
}

wh_status wh_delaunay_scaffold(wh_triangulation *net, const wh_delaunay_input *input,
                               wh_error *error) {
  net->sphere = input->radius > 0;
  return net->sphere ? start_sphere(net, input, error) : start_plane(net, input, error);
}
