/* Adding vertices until every triangle is small and well shaped. Each goes on the bisector of a bad
 * triangle's shortest edge, no farther than makes a good triangle there, so good triangles advance
 * as a front. See Ruppert, "A Delaunay refinement algorithm for quality 2-dimensional mesh
 * generation", and Üngör, "Off-centers". */
#include "base/cancel.h"
#include "base/progress.h"
#include "mesh/delaunay_steps.h"
#include "mesh/triangle_queue.h"

#define EDGE_AIM 0.95
#define ANGLE_AIM 1.05
#define LENS (-0.5)
#define CLAMP 0.5

/* Lengths that differ by this share count as equal. */
#define SLACK 1e-12
/* Up to this angle only the input's corners can keep refinement from ending. */
#define SAFE_ANGLE 25.0
enum { CHECK_EVERY = 4096 };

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
} refiner;

typedef struct {
  double squared[3]; /* length of each edge */
  int shortest;
  bool skinny;
} proportions;

static wh_vector onto_surface(const wh_triangulation *net, wh_vector point) {
  return net->sphere ? wh_times(1 / wh_length(point), point) : point;
}

static wh_vector edge_middle(const wh_triangulation *net, int edge) {
  wh_vector sum = wh_plus(net->place[wh_edge_from(net, edge)], net->place[wh_edge_to(net, edge)]);
  return onto_surface(net, wh_times(0.5, sum));
}

static double edge_squared(const wh_triangulation *net, int edge) {
  return wh_squared_gap(net->place[wh_edge_from(net, edge)], net->place[wh_edge_to(net, edge)]);
}

static proportions measure(const refiner *job, int triangle) {
  proportions shape = {.shortest = 0};
  for (int i = 0; i < 3; i++) {
    shape.squared[i] = edge_squared(job->net, 4 * triangle + i);
    if (shape.squared[i] < shape.squared[shape.shortest]) shape.shortest = i;
  }
  double b = shape.squared[(shape.shortest + 1) % 3], c = shape.squared[(shape.shortest + 2) % 3];
  double twice_dot = b + c - shape.squared[shape.shortest];
  shape.skinny = twice_dot * twice_dot > 4 * job->squared_cosine * b * c;
  return shape;
}

static wh_status lower_to_size(const refiner *job, int edge, double *limit) {
  const wh_delaunay_input *input = job->input;
  wh_vector middle = edge_middle(job->net, edge);
  double size;
  WH_TRY(input->size(input->size_context, middle, &size, job->error));
  if (!(size > 0) || wh_chord(size, input->radius) < job->net->rounding)
    return WH_FAIL(job->error, WH_BAD_INPUT,
                   "the edge length at %s is %g. It must be a number above %.3g.",
                   wh_name_place(job->net, middle).text, size,
                   job->net->rounding * (job->net->sphere ? input->radius : 1));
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

static wh_status queue_if_bad(refiner *job, int triangle) {
  const wh_triangle *cell = &job->net->triangle[triangle];
  if (!(cell->zone & WH_DOMAIN)) return WH_OK;
  proportions shape = measure(job, triangle);
  bool bad = shape.skinny;
  if (!bad) WH_TRY(is_too_large(job, triangle, &shape, &bad));
  if (!bad) return WH_OK;
  /* Edges of about full length take turns, which keeps the front straight. */
  double size = shape.squared[shape.shortest], full = job->longest[cell->zone];
  if (!exceeds(size, full)) size = fmin(size, CLAMP * full * full);
  return wh_triangle_queue_push(job->queue, (wh_queued){triangle, cell->corner[0]}, size,
                                job->error);
}

static wh_status fill_cavity(refiner *job, wh_vector point) {
  wh_triangulation *net = job->net;
  if (net->vertices - job->unused >= job->input->max_vertices)
    return WH_FAIL(job->error, WH_TOO_LARGE,
                   "the mesh needs more than the limit of %.15g vertices. Use a larger max_edge or "
                   "cutoff, or a smaller min_angle.",
                   job->input->max_vertices);
  if (net->vertices % CHECK_EVERY == 0) {
    wh_progress("meshing: %d vertices", net->vertices);
    WH_TRY(wh_check_cancelled(job->error));
  }
  return wh_triangulation_fill(net, point, job->error);
}

static double arc_length(const wh_triangulation *net, double chord) {
  return net->sphere && chord < 2 ? 2 * asin(chord / 2) : chord;
}

static wh_vector between(const wh_triangulation *net, wh_vector a, wh_vector b, double share) {
  if (net->sphere) {
    double arc = arc_length(net, sqrt(wh_squared_gap(a, b)));
    share = sin(share * arc) / (sin(share * arc) + sin((1 - share) * arc));
  }
  return onto_surface(net, wh_plus(a, wh_times(share, wh_minus(b, a))));
}

/* Divides a segment at a share of its length; but next to an acute corner at a power of two from
 * it, so that the corner's sides match and stop dividing one another. The rim is empty if it
 * cannot. */
static wh_status divide_segment(refiner *job, int edge, double share) {
  wh_triangulation *net = job->net;
  int from = wh_edge_from(net, edge), to = wh_edge_to(net, edge);
  double squared = edge_squared(net, edge);
  net->rim_count = 0;
  if (squared < job->least_squared) return WH_OK;
  if (net->links[from].acute || net->links[to].acute) {
    double length = arc_length(net, sqrt(squared));
    share = ldexp(1, ilogb(length / 1.5)) / length;
    if (!net->links[from].acute) share = 1 - share;
  }
  wh_vector point = between(net, net->place[from], net->place[to], share);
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
      double left, right, squared = edge_squared(net, edge);
      WH_TRY(edge_limit(job, edge, &left));
      WH_TRY(edge_limit(job, wh_edge_twin(net, edge), &right));
      if (exceeds(squared, fmin(left, right))) {
        double ratio = arc_length(net, sqrt(squared)) / arc_length(net, fmin(left, right));
        double pieces = fmax(2, ceil(ratio * (1 - SLACK / 4)));
        WH_TRY(divide_segment(job, edge, floor(pieces / 2) / pieces));
        *divided = net->rim_count > 0;
      }
    }
    edge = wh_edge_around(net, edge);
  } while (!*divided && edge != first);
  return WH_OK;
}

static double cosine_at(wh_vector apex, wh_vector a, wh_vector b) {
  return wh_dot(wh_minus(a, apex), wh_minus(b, apex)) /
         sqrt(wh_squared_gap(a, apex) * wh_squared_gap(b, apex));
}

/* The cosine of the angle between two segments that leave a vertex. */
static double corner_cosine(const wh_triangulation *net, int corner, int a, int b) {
  wh_vector apex = net->place[corner], first = net->place[a], second = net->place[b];
  if (!net->sphere) return cosine_at(apex, first, second);
  return cosine_at((wh_vector){{0}}, wh_cross(apex, first), wh_cross(apex, second));
}

static bool is_acute(const wh_triangulation *net, int vertex) {
  int first = net->links[vertex].edge, previous = -1;
  for (int edge = first, laps = 0; laps < 2; laps += edge == first) {
    if (wh_edge_mark(net, edge)) {
      if (previous >= 0 && previous != edge && wh_edge_zone(net, previous) & WH_DOMAIN &&
          corner_cosine(net, vertex, wh_edge_to(net, previous), wh_edge_to(net, edge)) > 0.501)
        return true;
      previous = edge;
    }
    edge = wh_edge_around(net, edge);
    if (edge == first && previous < 0) break;
  }
  return false;
}

/* Whether an edge spans an acute corner, square to its bisector. Mending the triangle on it would
 * only make a smaller copy: Miller, Pav and Walkington, "When and why Ruppert's algorithm works".
 */
static bool spans_sharp_corner(const refiner *job, int edge) {
  const wh_triangulation *net = job->net;
  if (wh_edge_mark(net, wh_edge_next(edge)) && wh_edge_mark(net, wh_edge_previous(edge)))
    return true;
  int a = wh_edge_from(net, edge), b = wh_edge_to(net, edge);
  const int *first = net->links[a].ends, *second = net->links[b].ends;
  if (first[0] == first[1] || second[0] == second[1] || wh_edge_mark(net, edge)) return false;
  for (int i = 0; i < 4; i++) {
    int corner = first[i / 2];
    if (corner != second[i % 2] || !net->links[corner].acute) continue;
    double to_a = sqrt(wh_squared_gap(net->place[a], net->place[corner]));
    double to_b = sqrt(wh_squared_gap(net->place[b], net->place[corner]));
    double cosine = corner_cosine(net, corner, a, b);
    bool sharp = cosine * cosine > job->squared_cosine || job->input->min_angle > SAFE_ANGLE;
    if (sharp && cosine > 0.5 && 4 * (to_a - to_b) * (to_a - to_b) < edge_squared(net, edge))
      return true;
  }
  return false;
}

/* The point of the base's bisector that is `leg` from its ends, or the circumcentre if nearer. */
static wh_vector off_centre(const wh_triangulation *net, int base, double leg) {
  wh_vector a = net->place[wh_edge_from(net, base)], b = net->place[wh_edge_to(net, base)];
  wh_vector c = net->place[wh_edge_apex(net, base)], middle = edge_middle(net, base);
  wh_vector inward = wh_cross(net->sphere ? middle : (wh_vector){{0, 0, 1}}, wh_minus(b, a));
  inward = wh_times(1 / wh_length(inward), inward);
  double reach = leg * leg - wh_squared_gap(a, b) / 4, scale = 2;
  if (net->sphere) {
    double cosine = 1 - leg * leg / 2;
    reach = cosine > 0 ? (reach - pow(leg, 4) / 4) / (cosine * cosine) : INFINITY;
    scale = wh_length(wh_plus(a, b));
  }
  double centre =
      wh_dot(wh_minus(c, a), wh_minus(c, b)) / fabs(scale * wh_dot(wh_minus(c, a), inward));
  return onto_surface(net, wh_plus(middle, wh_times(fmin(sqrt(reach), centre), inward)));
}

/* Walks straight from the base's middle to the point, or to a segment in the way. */
static wh_spot walk_from(const wh_triangulation *net, int base, const wh_vector *point) {
  wh_vector start = edge_middle(net, base);
  for (int edge = base;;) {
    bool apex_left = wh_turn(net, &start, point, &net->place[wh_edge_apex(net, edge)]) > 0;
    int out = apex_left ? wh_edge_next(edge) : wh_edge_previous(edge);
    int side = wh_edge_side(net, out, point);
    if (side >= 0 || wh_edge_mark(net, out)) return (wh_spot){out, side <= 0};
    edge = wh_edge_twin(net, out);
  }
}

/* A segment on the cavity's rim that the point would make a flat triangle with, or -1. */
static int encroached_segment(const wh_triangulation *net, wh_vector point) {
  for (const wh_rim_edge *rim = net->rim; rim < net->rim + net->rim_count; rim++)
    if (rim->mark && cosine_at(point, net->place[rim->from], net->place[rim->to]) < LENS)
      return rim->twin;
  return -1;
}

/* Adds the point, or divides a segment in its way. The rim is empty if neither could be done. */
static wh_status add_or_divide(refiner *job, int base, wh_vector point) {
  wh_triangulation *net = job->net;
  wh_spot spot = walk_from(net, base, &point);
  if (spot.on_edge && wh_edge_mark(net, spot.edge)) return divide_segment(job, spot.edge, 0.5);
  WH_TRY(wh_triangulation_dig(net, &point, spot, job->error));
  int segment = encroached_segment(net, point);
  if (segment >= 0) return divide_segment(job, segment, 0.5);
  return net->rim_count > 0 ? fill_cavity(job, point) : WH_OK;
}

static wh_status refuse_angle(const refiner *job, int edge) {
  return WH_FAIL(job->error, WH_BAD_INPUT,
                 "min_angle = %g cannot be reached: the triangles near %s shrink without end. Use "
                 "30 degrees or less.",
                 job->input->min_angle, wh_name_place(job->net, edge_middle(job->net, edge)).text);
}

static wh_status mend(refiner *job, wh_queued entry) {
  wh_triangulation *net = job->net;
  proportions shape = measure(job, entry.triangle);
  int base = 4 * entry.triangle + shape.shortest;
  double squared = shape.squared[shape.shortest], limit;
  bool at_floor = squared < job->least_squared;
  if (at_floor && job->input->min_angle > 30) return refuse_angle(job, base);
  bool excused = shape.skinny && (at_floor || spans_sharp_corner(job, base));
  if (excused) {
    bool large;
    WH_TRY(is_too_large(job, entry.triangle, &shape, &large));
    if (!large) return WH_OK;
  }
  WH_TRY(edge_limit(job, base, &limit));
  double leg = exceeds(squared, limit) ? INFINITY : EDGE_AIM * limit;
  if (!excused) leg = fmin(leg, job->leg_ratio * sqrt(squared));
  WH_TRY(add_or_divide(job, base, off_centre(net, base, leg)));
  if (net->rim_count == 0) return WH_OK;
  for (int i = 0; i < net->cavity.count; i++) WH_TRY(queue_if_bad(job, net->cavity.item[i]));
  bool survived = net->triangle[entry.triangle].corner[0] == entry.stamp;
  return survived ? queue_if_bad(job, entry.triangle) : WH_OK;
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
  /* No edge spans much more than a quarter of a great circle. */
  double cap = net->sphere ? 1.5 : INFINITY;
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
  for (int v = 0; v < net->vertices; v++) net->links[v].acute = is_acute(net, v);
  for (int v = 0; v < net->vertices; v++)
    for (bool divided = true; divided;) WH_TRY(shorten_segment_at(&job, v, &divided));
  for (int t = 0; t < net->triangles; t++) WH_TRY(queue_if_bad(&job, t));
  for (wh_queued entry; wh_triangle_queue_pop(queue, &entry);)
    if (net->triangle[entry.triangle].corner[0] == entry.stamp) WH_TRY(mend(&job, entry));
  for (int t = 0; t < net->triangles; t++)
    *sharp += net->triangle[t].zone & WH_DOMAIN && measure(&job, t).skinny;
  return WH_OK;
}
