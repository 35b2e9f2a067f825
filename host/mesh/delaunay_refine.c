/* Adding vertices until every triangle is small and well shaped. Each goes on the bisector of a bad
 * triangle's shortest edge, no farther than makes a good triangle there, and the triangles with the
 * shortest edges go first. See Ruppert, "A Delaunay refinement algorithm for quality 2-dimensional
 * mesh generation", and Üngör, "Off-centers". */
#include "base/cancel.h"
#include "base/progress.h"
#include "mesh/delaunay_steps.h"
#include "mesh/even_grid.h"
#include "mesh/sharp_corners.h"
#include "mesh/steiner_points.h"
#include "mesh/triangle_queue.h"

/* New edges and angles aim a little inside their bounds. */
#define EDGE_AIM 0.95
#define ANGLE_AIM 1.05
/* In units of the longest edge: the grid's step, how far its vertices keep from others, and how far
 * from a triangle's base one is looked for. */
#define GRID_STEP 0.999
#define GRID_CLEARANCE 0.3
#define GRID_REACH 1.2
/* Lengths that differ by this share count as equal. */
#define SLACK 1e-12
/* No edge spans much more than a quarter of a great circle. */
#define SPHERE_EDGE 1.5
enum { CHECK_EVERY = 4096, BATCH = 32768, REMEMBERED = 1024 };

typedef struct {
  wh_triangulation *net;
  const wh_delaunay_input *input;
  wh_triangle_queue *queue;
  wh_error *error;
  double longest[4];     /* edge in each zone */
  double least_squared;  /* of an edge that may still be refined */
  double squared_cosine; /* of the minimum angle */
  double leg_ratio;      /* of a new triangle's sides to its base */
  int unused;            /* vertices outside the domain */
  wh_vector tried[REMEMBERED];
} refiner;

typedef struct {
  double squared[3]; /* length of each edge */
  int shortest;
  bool skinny;
} proportions;

static proportions measure(const refiner *job, int triangle) {
  proportions shape = {.shortest = 0};
  for (int i = 0; i < 3; i++) {
    shape.squared[i] = wh_edge_squared(job->net, 4 * triangle + i);
    if (shape.squared[i] < shape.squared[shape.shortest]) shape.shortest = i;
  }
  double b = shape.squared[(shape.shortest + 1) % 3], c = shape.squared[(shape.shortest + 2) % 3];
  double twice_dot = b + c - shape.squared[shape.shortest];
  shape.skinny = twice_dot * twice_dot > 4 * job->squared_cosine * b * c;
  return shape;
}

static double rounding_length(const refiner *job) {
  return job->net->rounding * (job->net->sphere ? job->input->radius : 1);
}

static wh_status lower_to_size(const refiner *job, int edge, double *limit) {
  const wh_delaunay_input *input = job->input;
  wh_vector middle = wh_edge_middle(job->net, edge);
  double size;
  WH_TRY(input->size(input->size_context, middle, &size, job->error));
  if (!(size > 0) || wh_chord(size, input->radius) < job->net->rounding)
    return WH_FAIL(job->error, WH_BAD_INPUT,
                   "the edge length at %s is %g. It must be a number above %.3g.",
                   wh_name_place(job->net, middle).text, size, rounding_length(job));
  *limit = fmin(*limit, wh_chord(size, input->radius));
  return WH_OK;
}

/* The longest that an edge may be, for the triangle on its left. */
static inline wh_status edge_limit(const refiner *job, int edge, double *limit) {
  int zone = wh_edge_zone(job->net, edge);
  *limit = job->longest[zone];
  return job->input->size && zone & WH_DOMAIN ? lower_to_size(job, edge, limit) : WH_OK;
}

static bool exceeds(double squared, double limit) {
  return squared > limit * limit * (1 + SLACK);
}

static wh_status is_too_large(const refiner *job, int triangle, const proportions *shape,
                              bool *large) {
  *large = false;
  for (int i = 0; i < 3 && !*large; i++) {
    double limit;
    WH_TRY(edge_limit(job, 4 * triangle + i, &limit));
    *large = exceeds(shape->squared[i], limit);
  }
  return WH_OK;
}

static wh_status enqueue(refiner *job, int triangle, double size) {
  wh_queued entry = {triangle, job->net->triangle[triangle].corner[0]};
  return wh_triangle_queue_push(job->queue, entry, size, job->error);
}

/* A triangle's number passes to a new one, whose first corner is a new vertex. */
static bool still_exists(const refiner *job, wh_queued entry) {
  return job->net->triangle[entry.triangle].corner[0] == entry.stamp;
}

static wh_status queue_if_bad(refiner *job, int triangle) {
  const wh_triangle *cell = &job->net->triangle[triangle];
  if (!(cell->zone & WH_DOMAIN)) return WH_OK;
  proportions shape = measure(job, triangle);
  bool bad = shape.skinny;
  if (!bad) WH_TRY(is_too_large(job, triangle, &shape, &bad));
  return bad ? enqueue(job, triangle, shape.squared[shape.shortest]) : WH_OK;
}

static wh_status fill_cavity(refiner *job, wh_vector point) {
  wh_triangulation *net = job->net;
  if (net->vertices - job->unused >= job->input->max_vertices)
    return WH_FAIL(job->error, WH_TOO_LARGE,
                   "the mesh needs more than the limit of %.15g vertices, and was still growing "
                   "near %s. Use a larger max_edge or cutoff, or a smaller min_angle.",
                   job->input->max_vertices, wh_name_place(net, point).text);
  if (net->vertices % CHECK_EVERY == 0) {
    wh_progress("meshing: %d vertices", net->vertices);
    WH_TRY(wh_check_cancelled(job->error));
  }
  return wh_triangulation_fill(net, point, job->error);
}

/* Divides a segment at a share of its length; but next to an acute corner at a power of two from
 * it, so that the corner's sides match and stop dividing one another. The rim is empty if it
 * cannot. */
static wh_status divide_segment(refiner *job, int edge, double share) {
  wh_triangulation *net = job->net;
  int from = wh_edge_from(net, edge), to = wh_edge_to(net, edge);
  double squared = wh_edge_squared(net, edge);
  net->rim_count = 0;
  if (squared < job->least_squared) return WH_OK;
  if (net->links[from].acute || net->links[to].acute) {
    double length = wh_arc_length(net, sqrt(squared));
    share = ldexp(1, ilogb(length / 1.5)) / length;
    if (!net->links[from].acute) share = 1 - share;
  }
  wh_vector point = wh_point_between(net, net->place[from], net->place[to], share);
  WH_TRY(wh_triangulation_dig(net, &point, (wh_spot){edge, true}, job->error));
  return net->rim_count > 0 ? fill_cavity(job, point) : WH_OK;
}

/* Divides one overlong segment at a vertex, if it has any, towards equal pieces. */
static wh_status shorten_segment_at(refiner *job, int vertex, bool *divided) {
  wh_triangulation *net = job->net;
  int first = net->links[vertex].edge, edge = first;
  *divided = false;
  do {
    if (wh_edge_mark(net, edge)) {
      double left, right, squared = wh_edge_squared(net, edge);
      WH_TRY(edge_limit(job, edge, &left));
      WH_TRY(edge_limit(job, wh_edge_twin(net, edge), &right));
      if (exceeds(squared, fmin(left, right))) {
        double ratio = wh_arc_length(net, sqrt(squared)) / wh_arc_length(net, fmin(left, right));
        double pieces = fmax(2, ceil(ratio * (1 - SLACK / 4)));
        WH_TRY(divide_segment(job, edge, floor(pieces / 2) / pieces));
        *divided = net->rim_count > 0;
      }
    }
    edge = wh_edge_around(net, edge);
  } while (!*divided && edge != first);
  return WH_OK;
}

/* Adds the point, or divides a segment in its way. The rim is empty if neither could be done. */
static wh_status add_or_divide(refiner *job, int base, wh_vector point) {
  wh_triangulation *net = job->net;
  wh_spot spot = wh_walk_from(net, base, &point);
  if (spot.on_edge && wh_edge_mark(net, spot.edge)) return divide_segment(job, spot.edge, 0.5);
  WH_TRY(wh_triangulation_dig(net, &point, spot, job->error));
  int segment = wh_encroached_segment(net, point);
  if (segment >= 0) return divide_segment(job, segment, 0.5);
  return net->rim_count > 0 ? fill_cavity(job, point) : WH_OK;
}

static wh_status refuse_angle(const refiner *job, int edge) {
  return WH_FAIL(job->error, WH_BAD_INPUT,
                 "min_angle = %g cannot be reached: the triangles near %s shrink without end. Use "
                 "30 degrees or less.",
                 job->input->min_angle,
                 wh_name_place(job->net, wh_edge_middle(job->net, edge)).text);
}

static wh_status mend(refiner *job, wh_queued entry) {
  wh_triangulation *net = job->net;
  proportions shape = measure(job, entry.triangle);
  int base = 4 * entry.triangle + shape.shortest;
  double squared = shape.squared[shape.shortest], limit;
  bool at_floor = squared < job->least_squared;
  if (at_floor && job->input->min_angle > 30) return refuse_angle(job, base);
  bool excused =
      shape.skinny && (at_floor || wh_spans_sharp_corner(net, base, job->input->min_angle));
  if (excused) {
    bool large;
    WH_TRY(is_too_large(job, entry.triangle, &shape, &large));
    if (!large) return WH_OK;
  }
  WH_TRY(edge_limit(job, base, &limit));
  double leg = exceeds(squared, limit) ? INFINITY : EDGE_AIM * limit;
  if (!excused) leg = fmin(leg, job->leg_ratio * sqrt(squared));
  WH_TRY(add_or_divide(job, base, wh_off_centre(net, base, leg)));
  if (net->rim_count == 0) return WH_OK;
  for (int i = 0; i < net->cavity.count; i++) WH_TRY(queue_if_bad(job, net->cavity.item[i]));
  return still_exists(job, entry) ? queue_if_bad(job, entry.triangle) : WH_OK;
}

/* Triangles with near numbers are mostly near in space, so a batch of them stays in the cache. */
static wh_status mend_all(refiner *job) {
  for (int end = job->net->triangles; end > 0; end -= BATCH) {
    WH_TRY(wh_check_cancelled(job->error));
    for (int t = end > BATCH ? end - BATCH : 0; t < end; t++) WH_TRY(queue_if_bad(job, t));
    for (wh_queued entry; wh_triangle_queue_pop(job->queue, &entry);)
      if (still_exists(job, entry)) WH_TRY(mend(job, entry));
  }
  return WH_OK;
}

/* Where a grid vertex is noted once tried. A fan of thin triangles would otherwise each propose it,
 * and each search the whole fan. */
static wh_vector *memory_of(refiner *job, wh_vector point, double step) {
  double mixed = wh_dot(point, (wh_vector){{0.7548776662, 0.5698402910, 0.3819660113}}) / step;
  return &job->tried[(int)((mixed - floor(mixed)) * (REMEMBERED - 1))];
}

static bool is_clear(const wh_triangulation *net, wh_vector point, double clearance) {
  for (int i = 0; i < net->rim_count; i++)
    if (wh_squared_gap(net->place[net->rim[i].from], point) < clearance * clearance) return false;
  return net->rim_count > 0 && wh_encroached_segment(net, point) < 0;
}

/* Adds a vertex of the zone's grid in a large triangle's circle. The rim is empty if none fits. */
static wh_status add_grid_vertex(refiner *job, int triangle) {
  wh_triangulation *net = job->net;
  net->rim_count = 0;
  double full = job->longest[net->triangle[triangle].zone], limit, step = GRID_STEP * full;
  if (full >= (net->sphere ? SPHERE_EDGE : INFINITY)) return WH_OK;
  proportions shape = measure(job, triangle);
  if (!exceeds(fmax(shape.squared[0], fmax(shape.squared[1], shape.squared[2])), full))
    return WH_OK;
  int base = 4 * triangle + shape.shortest;
  WH_TRY(edge_limit(job, base, &limit));
  if (limit < full) return WH_OK;
  wh_vector centre =
      wh_off_centre(net, base, fmax(GRID_REACH * full, sqrt(shape.squared[shape.shortest])));
  wh_vector point = wh_even_grid_vertex(net->sphere, step, centre);
  wh_vector *tried = memory_of(job, point, step);
  if (wh_squared_gap(*tried, point) < net->rounding * net->rounding ||
      wh_edge_side(net, base, &point) <= 0)
    return WH_OK;
  wh_spot spot = wh_walk_from(net, base, &point);
  if (spot.on_edge && wh_edge_mark(net, spot.edge)) return WH_OK;
  *tried = point;
  WH_TRY(wh_triangulation_dig(net, &point, spot, job->error));
  if (is_clear(net, point, GRID_CLEARANCE * full)) return fill_cavity(job, point);
  net->rim_count = 0;
  return WH_OK;
}

/* Fills open ground with equilateral triangles. Refinement alone would need twice the vertices. */
static wh_status lay_grid(refiner *job) {
  const wh_triangulation *net = job->net;
  for (int i = 0; i < REMEMBERED; i++) job->tried[i].at[0] = INFINITY;
  for (int first = 0, count = net->triangles; first < count; first++) {
    if (first % CHECK_EVERY == 0) WH_TRY(wh_check_cancelled(job->error));
    WH_TRY(enqueue(job, first, 0));
    for (wh_queued entry; wh_triangle_queue_pop(job->queue, &entry);) {
      if (!still_exists(job, entry)) continue;
      WH_TRY(add_grid_vertex(job, entry.triangle));
      for (int i = 0; i < net->rim_count; i++) WH_TRY(enqueue(job, net->cavity.item[i], 0));
    }
  }
  return WH_OK;
}

/* Refuses at once a mesh that would be too large even with equilateral triangles. */
static wh_status check_count(refiner *job) {
  const wh_triangulation *net = job->net;
  WH_SCOPED bool *used = NULL;
  wh_error *error = job->error;
  WH_NEW(used, net->vertices);
  double least = 0;
  for (const wh_triangle *cell = net->triangle; cell < net->triangle + net->triangles; cell++) {
    if (!(cell->zone & WH_DOMAIN)) continue;
    wh_vector a = net->place[cell->corner[0]];
    double twice_area = wh_length(wh_cross(wh_minus(net->place[cell->corner[1]], a),
                                           wh_minus(net->place[cell->corner[2]], a)));
    least += twice_area / sqrt(3) / job->longest[cell->zone] / job->longest[cell->zone];
    for (int i = 0; i < 3; i++) used[cell->corner[i]] = true;
  }
  for (int v = 0; v < net->vertices; v++) job->unused += !used[v];
  least = fmax(least, net->vertices - job->unused);
  if (least <= job->input->max_vertices) return WH_OK;
  return WH_FAIL(error, WH_TOO_LARGE,
                 "the mesh needs at least %.3g vertices, past the limit of %.15g. Use a larger "
                 "max_edge or cutoff, in the units of the coordinates.",
                 least, job->input->max_vertices);
}

static refiner new_refiner(wh_triangulation *net, const wh_delaunay_input *input, wh_error *error) {
  double angle = input->min_angle * M_PI / 180;
  double cap = net->sphere ? SPHERE_EDGE : INFINITY;
  return (refiner){.net = net,
                   .input = input,
                   .error = error,
                   .longest = {INFINITY, fmin(cap, wh_chord(input->outer_edge, input->radius)),
                               INFINITY, fmin(cap, wh_chord(input->inner_edge, input->radius))},
                   .least_squared = net->rounding * net->rounding / 64,
                   .squared_cosine = angle > 0 ? cos(angle) * cos(angle) * (1 + SLACK) : 2,
                   .leg_ratio = 0.5 / sin(ANGLE_AIM * angle / 2)};
}

wh_status wh_delaunay_refine(wh_triangulation *net, const wh_delaunay_input *input, int *sharp,
                             wh_error *error) {
  refiner job = new_refiner(net, input, error);
  WH_OWNED(wh_triangle_queue) *queue = NULL;
  WH_NEW(queue, 1);
  queue->unit = job.least_squared;
  job.queue = queue;
  WH_TRY(check_count(&job));
  if (fmin(job.longest[WH_DOMAIN], job.longest[WH_DOMAIN | WH_INNER]) < net->rounding)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "max_edge is lost in the rounding of the coordinates. It must be above %.3g.",
                   rounding_length(&job));
  for (int v = 0; v < net->vertices; v++) net->links[v].acute = wh_is_acute(net, v);
  for (int v = 0; v < net->vertices; v++)
    for (bool divided = net->links[v].on_segment; divided;)
      WH_TRY(shorten_segment_at(&job, v, &divided));
  WH_TRY(lay_grid(&job));
  WH_TRY(mend_all(&job));
  for (int t = 0; t < net->triangles; t++)
    *sharp += net->triangle[t].zone & WH_DOMAIN && measure(&job, t).skinny;
  return WH_OK;
}
