#include "plot/marks.h"

#include "base/cancel.h"

static const uint32_t HALO = 0x50FFFFFF;
/* Marks this far outside the panel cannot show. */
static const double MARGIN = 10;
/* Detail finer than this is dropped, which bounds the size of a file. */
static const double GRAIN = 0.25;

typedef struct {
  wh_canvas *canvas;
  const wh_view *view;
  wh_stroke stroke;
  wh_vector at; /* where the path ends */
  int segments; /* not yet stroked */
} pen;

static bool is_finite(wh_vector point) {
  return isfinite(point.at[0]) && isfinite(point.at[1]);
}

static void lift(pen *tool) {
  cairo_t *cairo = tool->canvas->cairo;
  const double dashes[] = {4, 2.5};
  wh_canvas_use_colour(tool->canvas, tool->stroke.colour);
  cairo_set_line_width(cairo, fmax(tool->stroke.size, tool->canvas->thinnest));
  cairo_set_dash(cairo, dashes, tool->stroke.dashed ? 2 : 0, 0);
  cairo_stroke(cairo);
  cairo_set_dash(cairo, NULL, 0, 0);
  tool->segments = 0;
}

/* Cuts the segment to the panel first, since cairo's coordinates overflow far outside it. */
static void add_segment(pen *tool, wh_vector from, wh_vector to) {
  if (!is_finite(from) || !is_finite(to)) return;
  const double size[2] = {tool->view->width, tool->view->height};
  wh_vector along = wh_minus(to, from);
  double enter = 0, leave = 1;
  for (int k = 0; k < 2; k++) {
    double a = (-MARGIN - from.at[k]) / along.at[k];
    double b = (size[k] + MARGIN - from.at[k]) / along.at[k];
    enter = fmax(enter, fmin(a, b));
    leave = fmin(leave, fmax(a, b));
  }
  if (enter > leave) return;
  if (leave < 1) to = wh_plus(from, wh_times(leave, along));
  if (enter > 0) from = wh_plus(from, wh_times(enter, along));
  if (tool->segments == 0 || from.at[0] != tool->at.at[0] || from.at[1] != tool->at.at[1])
    cairo_move_to(tool->canvas->cairo, from.at[0], from.at[1]);
  cairo_line_to(tool->canvas->cairo, to.at[0], to.at[1]);
  tool->at = to;
  /* Cairo's time grows faster than the length of a path that crosses itself. */
  if (++tool->segments == 1000) lift(tool);
}

/* Traces the rows from `first` on that share a narrow column, by their extremes alone. Returns the
 * last of them. */
static int trace_column(pen *tool, const wh_dense *points, int first) {
  wh_vector start = wh_view_place(tool->view, wh_row_vector(points, first));
  wh_vector top = start, bottom = start, end = start;
  int last = first;
  for (; is_finite(start) && last + 1 < points->rows; last++) {
    wh_vector next = wh_view_place(tool->view, wh_row_vector(points, last + 1));
    if (!is_finite(next) || fabs(next.at[0] - start.at[0]) > GRAIN) break;
    if (next.at[1] < top.at[1]) top = next;
    if (next.at[1] > bottom.at[1]) bottom = next;
    end = next;
  }
  if (last > first) {
    bool rises = end.at[1] < start.at[1];
    add_segment(tool, start, rises ? bottom : top);
    add_segment(tool, rises ? bottom : top, rises ? top : bottom);
    add_segment(tool, rises ? top : bottom, end);
  }
  if (last + 1 < points->rows)
    add_segment(tool, end, wh_view_place(tool->view, wh_row_vector(points, last + 1)));
  return last;
}

static bool is_map_cut(wh_vector from, wh_vector to) {
  const double near = 1e-5;
  return (fabs(fabs(from.at[0]) - 180) < near && fabs(fabs(to.at[0]) - 180) < near) ||
         fabs(from.at[1] + to.at[1]) > 180 - near;
}

static void trace_arc(pen *tool, wh_vector from, wh_vector to) {
  if (!is_finite(from) || !is_finite(to) || is_map_cut(from, to)) return;
  const wh_view *view = tool->view;
  double east = wh_eastward(from.at[0], to.at[0]), north = to.at[1] - from.at[1];
  int steps = 1 + (int)fmin(fmax(fabs(east), fabs(north)), 360);
  wh_vector last = wh_view_project(view, wh_view_embed(view, from, 2));
  for (int step = 1; step <= steps; step++) {
    double rest = 1 - (double)step / steps;
    wh_vector next =
        wh_view_project(view, wh_direction(to.at[0] - rest * east, to.at[1] - rest * north));
    bool changes_side = fabs(next.at[0] - last.at[0]) > 1;
    if (!changes_side && !wh_view_hides(view, last) && !wh_view_hides(view, next))
      add_segment(tool, wh_view_scale(view, last), wh_view_scale(view, next));
    last = next;
  }
}

static wh_stroke halo_of(wh_stroke stroke) {
  return (wh_stroke){.colour = HALO, .size = stroke.size + 0.9};
}

wh_status wh_draw_line(wh_canvas *canvas, const wh_view *view, const wh_dense *points,
                       wh_stroke stroke, wh_error *error) {
  if (stroke.halo) WH_TRY(wh_draw_line(canvas, view, points, halo_of(stroke), error));
  pen tool = {.canvas = canvas, .view = view, .stroke = stroke};
  for (int row = 0; row + 1 < points->rows; row++) {
    WH_TRY(wh_check_cancelled(error));
    if (wh_view_is_spherical(view))
      trace_arc(&tool, wh_row_vector(points, row), wh_row_vector(points, row + 1));
    else
      row = trace_column(&tool, points, row);
  }
  lift(&tool);
  return WH_OK;
}

void wh_draw_edges(wh_canvas *canvas, const wh_view *view, const wh_mesh *mesh, wh_stroke stroke) {
  pen tool = {.canvas = canvas, .view = view, .stroke = stroke};
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_vector corner[3];
    wh_drawn_corners(mesh, wh_mesh_corners(mesh, cell), mesh->dimension + 1, corner);
    for (int k = 0; k <= mesh->dimension; k++)
      add_segment(&tool, wh_view_place(view, corner[k]),
                  wh_view_place(view, corner[(k + 1) % (mesh->dimension + 1)]));
  }
  lift(&tool);
}

/* Follows one side of a band from row `from` to row `to`, by its outermost point in each narrow
 * column. */
static void trace_side(cairo_t *cairo, const wh_view *view, const wh_dense *rows, int side,
                       int from, int to) {
  const double *x = wh_dense_column(rows, 0), *y = wh_dense_column(rows, side), far = 1e5;
  double grain = GRAIN * (view->high[0] - view->low[0]) / view->width;
  int step = from < to ? 1 : -1;
  for (int row = from; row != to + step;) {
    wh_vector point = {{x[row], y[row]}};
    for (row += step; row != to + step && fabs(x[row] - point.at[0]) < grain; row += step)
      point.at[1] = (side == 1 ? fmin : fmax)(point.at[1], y[row]);
    point = wh_view_place(view, point);
    cairo_line_to(cairo, fmax(-far, fmin(point.at[0], far)), fmax(-far, fmin(point.at[1], far)));
  }
}

static bool is_complete(const wh_dense *rows, int row) {
  wh_vector entries = wh_row_vector(rows, row);
  return is_finite(entries) && isfinite(entries.at[2]);
}

void wh_draw_band(wh_canvas *canvas, const wh_view *view, const wh_dense *rows, uint32_t colour) {
  wh_canvas_use_colour(canvas, colour);
  for (int first = 0, end = 0; first < rows->rows; first = ++end) {
    while (end < rows->rows && is_complete(rows, end)) end++;
    if (end - first < 2) continue;
    trace_side(canvas->cairo, view, rows, 1, first, end - 1);
    trace_side(canvas->cairo, view, rows, 2, end - 1, first);
    cairo_fill(canvas->cairo);
  }
}

/* A line of no length with round caps takes far fewer bytes than a circle. */
static void draw_dot(wh_canvas *canvas, wh_vector at, double radius, uint32_t colour) {
  wh_canvas_use_colour(canvas, colour);
  cairo_set_line_width(canvas->cairo, 2 * fmax(radius, canvas->thinnest));
  cairo_move_to(canvas->cairo, at.at[0], at.at[1]);
  cairo_line_to(canvas->cairo, at.at[0] + 0.02, at.at[1]);
  cairo_stroke(canvas->cairo);
}

wh_status wh_draw_dots(wh_canvas *canvas, const wh_view *view, const wh_dense *points,
                       const wh_dense *sizes, const wh_raster *surface, wh_stroke stroke,
                       wh_error *error) {
  /* One dot to a square of half its radius or more hides no other. */
  double side = fmax(stroke.size / 2, 0.7);
  size_t columns = (size_t)(view->width / side) + 1, rows = (size_t)(view->height / side) + 1;
  WH_SCOPED bool *taken = NULL;
  WH_NEW(taken, columns * rows);
  cairo_set_line_cap(canvas->cairo, CAIRO_LINE_CAP_ROUND);
  for (int row = 0; row < points->rows; row++) {
    WH_TRY(wh_check_cancelled(error));
    wh_vector point = wh_view_embed(view, wh_row_vector(points, row), points->columns);
    wh_vector at = wh_view_place(view, point);
    double x = at.at[0], y = at.at[1];
    if (!(x >= 0 && x <= view->width && y >= 0 && y <= view->height)) continue;
    bool *square = &taken[(size_t)(y / side) * columns + (size_t)(x / side)];
    if (*square || wh_view_hides(view, at) || (surface && wh_raster_hides(surface, point)))
      continue;
    *square = true;
    double radius = stroke.size * (sizes ? sizes->value[row] : 1);
    if (stroke.halo && radius > canvas->thinnest) draw_dot(canvas, at, 1.45 * radius, HALO);
    draw_dot(canvas, at, radius, stroke.colour);
  }
  cairo_set_line_cap(canvas->cairo, CAIRO_LINE_CAP_BUTT);
  return WH_OK;
}

/* A vector at an embedded point as the panel shows it. Only perspective shortens it. */
static wh_vector seen_vector(const wh_view *view, wh_vector point, wh_vector vector,
                             int components) {
  if (wh_view_is_spherical(view) && components == 2) {
    wh_vector east = wh_view_embed(view, (wh_vector){{-point.at[1], point.at[0]}}, 3);
    vector = wh_plus(wh_times(vector.at[0], east), wh_times(vector.at[1], wh_cross(point, east)));
  }
  if (wh_view_is_spherical(view)) vector = wh_minus(vector, wh_times(wh_dot(vector, point), point));
  wh_vector seen = wh_view_project(view, vector);
  if (view->kind == WH_VIEW_EQUAL_AREA) {
    wh_vector ahead = wh_view_embed(view, wh_plus(point, wh_times(1e-6, vector)), 3);
    seen = wh_minus(wh_view_project(view, ahead), wh_view_project(view, point));
    seen = wh_times(sqrt(wh_dot(vector, vector) / wh_dot(seen, seen)), seen);
  }
  return (wh_vector){{seen.at[0], -seen.at[1]}};
}

static void trace_arrow(cairo_t *cairo, wh_vector middle, wh_vector along, double thickness) {
  double length = sqrt(wh_dot(along, along));
  if (!(length > 0.3)) return;
  double head = fmin(4.2, 0.55 * length), shaft = fmin(thickness, head / 3) / 2;
  double tip = length / 2, neck = tip - head, barb = 0.42 * head;
  const double outline[][2] = {{-tip, shaft}, {neck, shaft},  {neck, barb},  {tip, 0},
                               {neck, -barb}, {neck, -shaft}, {-tip, -shaft}};
  double cosine = along.at[0] / length, sine = along.at[1] / length;
  cairo_new_sub_path(cairo);
  for (size_t k = 0; k < sizeof outline / sizeof *outline; k++)
    cairo_line_to(cairo, middle.at[0] + cosine * outline[k][0] - sine * outline[k][1],
                  middle.at[1] + sine * outline[k][0] + cosine * outline[k][1]);
  cairo_close_path(cairo);
}

void wh_draw_arrows(wh_canvas *canvas, const wh_view *view, const wh_dense *points,
                    const wh_dense *vectors, double length, wh_stroke stroke) {
  for (int row = 0; row < points->rows; row++) {
    wh_vector point = wh_view_embed(view, wh_row_vector(points, row), points->columns);
    wh_vector seen = seen_vector(view, point, wh_row_vector(vectors, row), vectors->columns);
    trace_arrow(canvas->cairo, wh_view_place(view, point), wh_times(length, seen), stroke.size);
  }
  if (stroke.halo) {
    wh_canvas_use_colour(canvas, HALO);
    cairo_set_line_width(canvas->cairo, 0.9);
    cairo_stroke_preserve(canvas->cairo);
  }
  wh_canvas_use_colour(canvas, stroke.colour);
  cairo_fill(canvas->cairo);
}
