/* All the linework is noded at once, by snap rounding. Each face of the result lies in a zone or
 * does not, so the edges between faces that differ form closed rings whatever the rounding did. */
#include "mesh/geos/constraints.h"

#include <math.h>
#include <stdlib.h>

#include "base/cancel.h"

enum { DOMAIN_ZONE = 1, INNER_ZONE = 2 };

typedef struct {
  double x, y;
} place;

typedef struct {
  place from, to; /* in ascending order */
  int role;
} edge;

typedef struct {
  edge *at;
  size_t count, capacity;
} edge_list;

typedef struct {
  const wh_shape_index *domain, *inner, *holes;
} zone_finder;

static void release_edges(edge_list *edges) {
  wh_free(edges->at);
}

#define SCOPED_EDGES __attribute__((cleanup(release_edges))) edge_list

static int compare_places(const void *left, const void *right) {
  const place *a = left, *b = right;
  return a->x != b->x ? (a->x > b->x) - (a->x < b->x) : (a->y > b->y) - (a->y < b->y);
}

static int compare_edges(const void *left, const void *right) {
  const edge *a = left, *b = right;
  int order = compare_places(&a->from, &b->from);
  return order ? order : compare_places(&a->to, &b->to);
}

static wh_status add_line(edge_list *edges, const wh_shape *line, int role, wh_error *error) {
  const GEOSCoordSequence *sequence = GEOSGeom_getCoordSeq(line);
  unsigned size = 0;
  if (!sequence || !GEOSCoordSeq_getSize(sequence, &size)) return wh_shape_failure(error);
  if (edges->count + size >= edges->capacity) {
    edges->capacity = 2 * (edges->count + size) + 1;
    WH_RESIZE(edges->at, edges->capacity);
  }
  place last = {0}, next = {0};
  for (unsigned i = 0; i < size; i++, last = next) {
    GEOSCoordSeq_getXY(sequence, i, &next.x, &next.y);
    int order = i == 0 ? 0 : compare_places(&last, &next);
    if (order == 0) continue;
    edges->at[edges->count++] = order < 0 ? (edge){last, next, role} : (edge){next, last, role};
  }
  return WH_OK;
}

/* NOLINTNEXTLINE(misc-no-recursion): collections nest only as deep as the layout does */
static wh_status add_edges(edge_list *edges, const wh_shape *shape, int role, wh_error *error) {
  int type = GEOSGeomTypeId(shape);
  if (GEOSisEmpty(shape) || type == GEOS_POINT) return WH_OK;
  if (type == GEOS_LINESTRING || type == GEOS_LINEARRING) {
    return add_line(edges, shape, role, error);
  }
  bool is_polygon = type == GEOS_POLYGON;
  int count = is_polygon ? GEOSGetNumInteriorRings(shape) + 1 : GEOSGetNumGeometries(shape);
  for (int i = 0; i < count; i++) {
    const wh_shape *member = is_polygon ? wh_shape_ring(shape, i) : GEOSGetGeometryN(shape, i);
    WH_TRY(add_edges(edges, member, role, error));
  }
  return WH_OK;
}

static wh_status gather_linework(const wh_layout *layout, wh_shape **linework, wh_error *error) {
  WH_OWNED(wh_shape) *domain = NULL;
  WH_OWNED(wh_shape) *inner = NULL;
  WH_OWNED(wh_shape) *holes = NULL;
  WH_TRY(wh_shape_keep(GEOSBoundary(layout->domain), &domain, error));
  WH_TRY(wh_shape_keep(GEOSBoundary(layout->inner), &inner, error));
  const wh_shape *members[4] = {domain, layout->lines};
  int count = 2;
  if (layout->inner != layout->domain) members[count++] = inner;
  if (!GEOSisEmpty(layout->holes)) {
    WH_TRY(wh_shape_keep(GEOSBoundary(layout->holes), &holes, error));
    members[count++] = holes;
  }
  return wh_shape_collect(members, count, linework, error);
}

/* A power of two, so that rounding is exact: far below the domain's size, and above the noise in
 * its coordinates. */
static double snapping_step(const wh_shape *domain) {
  place low = {0}, high = {0};
  GEOSGeom_getExtent(domain, &low.x, &low.y, &high.x, &high.y);
  double size = hypot(high.x - low.x, high.y - low.y);
  double magnitude = fmax(fmax(-low.x, high.x), fmax(-low.y, high.y));
  return exp2(floor(log2(fmax(size * 0x1p-32, magnitude * 0x1p-44))));
}

static wh_status zones_at(const zone_finder *finder, place at, int *zones, wh_error *error) {
  bool in_domain = false, in_inner = false, in_hole = false;
  WH_TRY(wh_check_cancelled(error));
  WH_TRY(wh_shape_covers(finder->domain, at.x, at.y, &in_domain, error));
  WH_TRY(wh_shape_covers(finder->inner, at.x, at.y, &in_inner, error));
  WH_TRY(wh_shape_covers(finder->holes, at.x, at.y, &in_hole, error));
  *zones = in_hole || !in_domain ? 0 : DOMAIN_ZONE + (in_inner ? INNER_ZONE : 0);
  return WH_OK;
}

static wh_status add_faces(edge_list *edges, const wh_shape *noded, const zone_finder *finder,
                           wh_error *error) {
  WH_OWNED(wh_shape) *faces = NULL;
  WH_TRY(wh_shape_keep(GEOSPolygonize(&noded, 1), &faces, error));
  for (int i = 0; i < GEOSGetNumGeometries(faces); i++) {
    const wh_shape *face = GEOSGetGeometryN(faces, i);
    WH_OWNED(wh_shape) *point = NULL;
    WH_TRY(wh_shape_keep(GEOSPointOnSurface(face), &point, error));
    place within = {0};
    GEOSGeomGetX(point, &within.x);
    GEOSGeomGetY(point, &within.y);
    int zones = 0;
    WH_TRY(zones_at(finder, within, &zones, error));
    WH_TRY(add_edges(edges, face, zones, error));
  }
  return WH_OK;
}

/* Leaves each edge of the domain once, with the zones that are on just one of its sides. */
static wh_status merge_edges(edge_list *edges, const zone_finder *finder, wh_error *error) {
  if (edges->count > 0) qsort(edges->at, edges->count, sizeof(edge), compare_edges);
  size_t kept = 0;
  for (size_t i = 0; i < edges->count;) {
    edge merged = edges->at[i];
    int zones = 0, listings = 0;
    merged.role = 0;
    for (; i < edges->count && compare_edges(&merged, &edges->at[i]) == 0; i++, listings++) {
      merged.role ^= edges->at[i].role;
      zones |= edges->at[i].role;
    }
    if (listings == 1) { /* a loose line, which borders no face */
      place middle = {(merged.from.x + merged.to.x) / 2, (merged.from.y + merged.to.y) / 2};
      WH_TRY(zones_at(finder, middle, &zones, error));
    }
    if (zones) edges->at[kept++] = merged;
  }
  edges->count = kept;
  return WH_OK;
}

static wh_status classify_edges(const wh_layout *layout, const wh_shape *noded, edge_list *edges,
                                wh_error *error) {
  WH_OWNED(wh_shape_index) *domain = NULL;
  WH_OWNED(wh_shape_index) *inner = NULL;
  WH_OWNED(wh_shape_index) *holes = NULL;
  WH_TRY(wh_shape_index_new(layout->domain, &domain, error));
  WH_TRY(wh_shape_index_new(layout->inner, &inner, error));
  WH_TRY(wh_shape_index_new(layout->holes, &holes, error));
  zone_finder finder = {domain, inner, holes};
  WH_TRY(add_edges(edges, noded, 0, error));
  WH_TRY(add_faces(edges, noded, &finder, error));
  return merge_edges(edges, &finder, error);
}

/* The distinct ends of the edges, sorted. */
static wh_status list_ends(const edge_list *edges, place **ends, size_t *count, wh_error *error) {
  WH_NEW(*ends, 2 * edges->count);
  place *all = *ends;
  for (size_t i = 0; i < edges->count; i++) {
    all[2 * i] = edges->at[i].from;
    all[2 * i + 1] = edges->at[i].to;
  }
  qsort(all, 2 * edges->count, sizeof(place), compare_places);
  *count = 0;
  for (size_t i = 0; i < 2 * edges->count; i++) {
    if (*count == 0 || compare_places(&all[*count - 1], &all[i])) all[(*count)++] = all[i];
  }
  return WH_OK;
}

/* The row of a place among the sorted ones, from 1; 0 if it is not there. */
static int row_of(place wanted, const place *sorted, size_t count) {
  const place *found = bsearch(&wanted, sorted, count, sizeof(place), compare_places);
  return found ? (int)(found - sorted) + 1 : 0;
}

/* Gives the rounded vertices the coordinates that they came with, so that areas stay exact. */
static wh_status restore_vertices(const wh_shape *linework, double step, const place *rounded,
                                  wh_dense *vertices, int *merged, wh_error *error) {
  SCOPED_EDGES given_edges = {0};
  WH_SCOPED place *given = NULL;
  WH_SCOPED bool *restored = NULL;
  size_t count = 0;
  WH_TRY(add_edges(&given_edges, linework, 0, error));
  WH_TRY(list_ends(&given_edges, &given, &count, error));
  WH_NEW(restored, vertices->rows);
  *merged = 0;
  for (size_t i = 0; i < count; i++) {
    place snapped = {floor(given[i].x / step + 0.5) * step, floor(given[i].y / step + 0.5) * step};
    int row = row_of(snapped, rounded, (size_t)vertices->rows) - 1;
    if (row < 0) continue;
    *merged += restored[row];
    if (restored[row]) continue;
    restored[row] = true;
    wh_dense_column(vertices, 0)[row] = given[i].x;
    wh_dense_column(vertices, 1)[row] = given[i].y;
  }
  return WH_OK;
}

wh_status wh_layout_constraints(const wh_layout *layout, wh_dense **vertices, wh_dense **segments,
                                int *merged, wh_error *error) {
  WH_OWNED(wh_shape) *linework = NULL;
  WH_OWNED(wh_shape) *noded = NULL;
  SCOPED_EDGES edges = {0};
  WH_SCOPED place *ends = NULL;
  size_t count = 0;
  double step = snapping_step(layout->domain);
  WH_TRY(gather_linework(layout, &linework, error));
  WH_TRY(wh_shape_keep(GEOSUnaryUnionPrec(linework, step), &noded, error));
  WH_TRY(classify_edges(layout, noded, &edges, error));
  WH_TRY(list_ends(&edges, &ends, &count, error));

  WH_OWNED(wh_dense) *coordinates = NULL;
  WH_TRY(wh_dense_new((int)count, 2, &coordinates, error));
  for (size_t i = 0; i < count; i++) {
    wh_dense_column(coordinates, 0)[i] = ends[i].x;
    wh_dense_column(coordinates, 1)[i] = ends[i].y;
  }
  WH_TRY(restore_vertices(linework, step, ends, coordinates, merged, error));
  WH_TRY(wh_dense_new((int)edges.count, 3, segments, error));
  for (size_t i = 0; i < edges.count; i++) {
    wh_dense_column(*segments, 0)[i] = row_of(edges.at[i].from, ends, count);
    wh_dense_column(*segments, 1)[i] = row_of(edges.at[i].to, ends, count);
    wh_dense_column(*segments, 2)[i] = edges.at[i].role;
  }
  *vertices = WH_TAKE(coordinates);
  return WH_OK;
}
