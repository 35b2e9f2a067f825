/* The basis functions at displaced points: those of a rule on each cell, or the vertices alone. */
#include <string.h>

#include "base/cancel.h"
#include "fem/quadrature.h"
#include "mesh/overlap.h"
#include "process/flow.h"

enum { BETWEEN_CHECKS = 1024, MOST_POINTS = WH_MOST_RULE_POINTS, MOST_TARGETS = 4 * MOST_POINTS };

typedef struct {
  wh_terrain terrain;
  bool integrated;
  wh_rule rule;
  int *landing; /* a cell at or near each displaced vertex; pieces need none */
} carriage;

/* Some points of one cell, or one vertex. */
typedef struct source {
  wh_node *node;
  wh_status (*visit)(const struct source *s, wh_error *error);
  void *context;
  int corners, vertex[4], count;
  double measure;
  wh_sample points[MOST_POINTS];
  int target_count, target[MOST_TARGETS]; /* the vertices that its points see, once each */
  int seen[MOST_POINTS][4];               /* which of those each corner of a foot is */
} source;

static void free_carriage(void *data) {
  if (data) wh_free(((carriage *)data)->landing);
  wh_free(data);
}

static const wh_mesh *mesh_of(const wh_node *node) {
  return ((const carriage *)node->data)->terrain.mesh;
}

static bool is_cut_into_pieces(const carriage *c) {
  return c->integrated && c->terrain.mesh->dimension == 2 && c->terrain.mesh->ambient == 2;
}

static wh_foot landed(const wh_node *node, int vertex, int near) {
  const wh_mesh *mesh = mesh_of(node);
  wh_vector moved = wh_vertex_vector(mesh, node->inputs[0]->value, vertex);
  return wh_find_foot(((const carriage *)node->data)->terrain, wh_plus(mesh->place[vertex], moved),
                      near);
}

static wh_status land_vertices(wh_node *node, wh_error *error) {
  const carriage *c = node->data;
  const wh_mesh *mesh = c->terrain.mesh;
  WH_TRY(wh_flow_check_values(c->terrain, node->inputs[0], error));
  if (is_cut_into_pieces(c)) return WH_OK;
  for (int v = 0; v < mesh->vertices; v++) {
    if (v % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    /* A walk from afar could end on another fold of a surface. */
    int near = v > 0 && mesh->dimension == mesh->ambient ? c->landing[v - 1] : -1;
    c->landing[v] = landed(node, v, near).cell;
  }
  return WH_OK;
}

static wh_status flush(source *s, wh_error *error) {
  wh_status status = s->count > 0 ? s->visit(s, error) : WH_OK;
  s->count = s->target_count = 0;
  return status;
}

static int target_of(source *s, int vertex) {
  int t = 0;
  while (t < s->target_count && s->target[t] != vertex) t++;
  if (t == s->target_count) s->target[s->target_count++] = vertex;
  return t;
}

/* The points all lie in one cell. */
static wh_status gather(void *context, const wh_sample *points, int count, wh_error *error) {
  source *s = context;
  const wh_mesh *mesh = mesh_of(s->node);
  if (s->count + count > MOST_POINTS) WH_TRY(flush(s, error));
  for (int j = 0; j <= mesh->dimension; j++) {
    int target = target_of(s, wh_mesh_corners(mesh, points->foot.cell)[j]);
    for (int p = 0; p < count; p++) s->seen[s->count + p][j] = target;
  }
  memcpy(s->points + s->count, points, (size_t)count * sizeof *points);
  s->count += count;
  return WH_OK;
}

static wh_status follow_cell(source *s, int cell, wh_error *error) {
  const carriage *c = s->node->data;
  const wh_mesh *mesh = c->terrain.mesh;
  wh_simplex image;
  wh_shape shape;
  wh_mesh_simplex(mesh, cell, &image);
  wh_simplex_shape(&image, &shape);
  s->corners = image.corners, s->measure = shape.measure;
  for (int i = 0; i < s->corners; i++) {
    s->vertex[i] = wh_mesh_corners(mesh, cell)[i];
    image.corner[i] =
        wh_plus(image.corner[i], wh_vertex_vector(mesh, s->node->inputs[0]->value, s->vertex[i]));
  }
  if (is_cut_into_pieces(c)) return wh_visit_pieces(c->terrain, &image, gather, s, error);
  for (int p = 0, near = c->landing[s->vertex[0]]; p < c->rule.count; p++) {
    wh_sample point = {.share = c->rule.share[p]};
    wh_vector place = {{0}};
    for (int i = 0; i < s->corners; i++) {
      point.weight[i] = c->rule.weight[p][i];
      place = wh_plus(place, wh_times(point.weight[i], image.corner[i]));
    }
    point.foot = wh_find_foot(c->terrain, place, near);
    near = point.foot.cell;
    WH_TRY(gather(s, &point, 1, error));
  }
  return WH_OK;
}

static wh_status follow_vertex(source *s, int vertex, wh_error *error) {
  const carriage *c = s->node->data;
  s->corners = 1, s->vertex[0] = vertex, s->measure = 1;
  return gather(s, &(wh_sample){1, {1}, landed(s->node, vertex, c->landing[vertex])}, 1, error);
}

static wh_status visit_sources(wh_node *node, wh_status (*visit)(const source *, wh_error *),
                               void *context, wh_error *error) {
  const carriage *c = node->data;
  source s = {.node = node, .visit = visit, .context = context};
  int count = c->integrated ? c->terrain.mesh->cells : c->terrain.mesh->vertices;
  for (int number = 0; number < count; number++) {
    if (number % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    WH_TRY((c->integrated ? follow_cell : follow_vertex)(&s, number, error));
    WH_TRY(flush(&s, error));
  }
  return WH_OK;
}

/* A source's entries, or their changes: a row for each corner and a column for each target. */
typedef double block[4][MOST_TARGETS];

static void fill_block(const source *s, bool of_change, block values) {
  const wh_mesh *mesh = mesh_of(s->node);
  for (int i = 0; i < s->corners; i++)
    memset(values[i], 0, (size_t)s->target_count * sizeof(double));
  for (int p = 0; p < s->count; p++) {
    const wh_sample *point = &s->points[p];
    wh_vector move = {{0}};
    for (int i = 0; of_change && i < s->corners; i++)
      move =
          wh_plus(move, wh_times(point->weight[i],
                                 wh_vertex_vector(mesh, s->node->inputs[0]->change, s->vertex[i])));
    for (int j = 0; j <= mesh->dimension; j++) {
      double value = of_change ? wh_dot(point->foot.slope[j], move) : point->foot.weight[j];
      for (int i = 0; i < s->corners; i++)
        values[i][s->seen[p][j]] += s->measure * point->share * point->weight[i] * value;
    }
  }
}

typedef struct {
  size_t count, room;
  int *row, *column;
  double *value;
} triplets;

static void free_triplets(triplets *list) {
  wh_free(list->row);
  wh_free(list->column);
  wh_free(list->value);
}

static wh_status list_block(const source *s, wh_error *error) {
  triplets *list = s->context;
  block values;
  fill_block(s, false, values);
  if (list->count + sizeof(block) / sizeof(double) > list->room) {
    list->room += list->room / 2 + sizeof(block);
    WH_RESIZE(list->row, list->room);
    WH_RESIZE(list->column, list->room);
    WH_RESIZE(list->value, list->room);
  }
  for (int t = 0; t < s->target_count; t++)
    for (int i = 0; i < s->corners; i++, list->count++) {
      list->row[list->count] = s->vertex[i], list->column[list->count] = s->target[t];
      list->value[list->count] = values[i][t];
    }
  return WH_OK;
}

/* The pattern is just what this displacement needs, whatever came before: an ordering follows from
 * it, and a seed's draws from that. */
static wh_status forward(wh_node *node, wh_error *error) {
  __attribute__((cleanup(free_triplets))) triplets list = {0};
  WH_TRY(land_vertices(node, error));
  WH_TRY(visit_sources(node, list_block, &list, error));
  int n = mesh_of(node)->vertices;
  wh_sparse *matrix = NULL;
  WH_TRY(
      wh_sparse_from_triplets(n, n, list.count, list.row, list.column, list.value, &matrix, error));
  WH_SCOPED double *sums = WH_TAKE(matrix->value);
  WH_TRY(wh_node_change_pattern(node, matrix, error));
  memcpy(node->value, sums, (size_t)node->size * sizeof(double));
  return WH_OK;
}

static double *change_of(const source *s, int corner, int target) {
  return &s->node->change[wh_sparse_find(s->node->pattern, s->vertex[corner], s->target[target])];
}

static wh_status add_change(const source *s, wh_error *error) {
  (void)error;
  block values;
  fill_block(s, true, values);
  for (int t = 0; t < s->target_count; t++)
    for (int i = 0; i < s->corners; i++) *change_of(s, i, t) += values[i][t];
  return WH_OK;
}

static wh_status add_adjoint(const source *s, wh_error *error) {
  (void)error;
  const wh_mesh *mesh = mesh_of(s->node);
  block adjoints;
  for (int t = 0; t < s->target_count; t++)
    for (int i = 0; i < s->corners; i++) adjoints[i][t] = *change_of(s, i, t);
  for (int p = 0; p < s->count; p++) {
    const wh_sample *point = &s->points[p];
    wh_vector force = {{0}};
    for (int j = 0; j <= mesh->dimension; j++)
      for (int i = 0; i < s->corners; i++)
        force = wh_plus(
            force, wh_times(point->weight[i] * adjoints[i][s->seen[p][j]], point->foot.slope[j]));
    for (int i = 0; i < s->corners; i++)
      wh_add_vertex_vector(mesh, s->node->inputs[0]->change, s->vertex[i],
                           wh_times(s->measure * point->share * point->weight[i], force));
  }
  return WH_OK;
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)input;
  return visit_sources(node, add_change, NULL, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  (void)input;
  return visit_sources(node, add_adjoint, NULL, error);
}

static wh_status add(wh_graph *graph, const wh_operation *operation, wh_terrain terrain,
                     wh_sampling sampling, wh_node *displacement, int size, wh_node **node,
                     wh_error *error) {
  WH_TRY(wh_flow_check_size(terrain, displacement, error));
  WH_TRY(wh_graph_add(graph, operation, 1, &displacement, size, node, error));
  carriage *c = NULL;
  WH_NEW(c, 1);
  (*node)->data = c, c->terrain = terrain, c->integrated = sampling != WH_AT_VERTICES;
  int dimension = terrain.mesh->dimension;
  c->rule = (sampling == WH_INTEGRATED && dimension > 1 ? wh_rule_in : wh_fine_rule_in)(dimension);
  WH_NEW(c->landing, c->terrain.mesh->vertices);
  return WH_OK;
}

wh_status wh_graph_carriage(wh_graph *graph, wh_terrain terrain, wh_sampling sampling,
                            wh_node *displacement, wh_node **node, wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .free = free_carriage};
  WH_TRY(add(graph, &operation, terrain, sampling, displacement, 0, node, error));
  /* What is built on it needs a pattern now. */
  WH_TRY(wh_graph_evaluate(graph, 1, node, error));
  (*node)->roams = displacement->varies;
  return WH_OK;
}

static wh_vector beyond(const wh_node *node, int vertex) {
  return landed(node, vertex, ((const carriage *)node->data)->landing[vertex]).beyond;
}

static wh_status overshoots_forward(wh_node *node, wh_error *error) {
  WH_TRY(land_vertices(node, error));
  for (int v = 0; v < node->size; v++) {
    wh_vector gap = beyond(node, v);
    node->value[v] = wh_dot(gap, gap);
  }
  return WH_OK;
}

static wh_status overshoots_tangent(wh_node *node, int input, wh_error *error) {
  (void)error;
  const wh_mesh *mesh = mesh_of(node);
  for (int v = 0; v < node->size; v++)
    if (node->value[v] > 0)
      node->change[v] +=
          2 * wh_dot(beyond(node, v), wh_vertex_vector(mesh, node->inputs[input]->change, v));
  return WH_OK;
}

static wh_status overshoots_adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  const wh_mesh *mesh = mesh_of(node);
  for (int v = 0; v < node->size; v++)
    if (node->value[v] > 0)
      wh_add_vertex_vector(mesh, node->inputs[input]->change, v,
                           wh_times(2 * node->change[v], beyond(node, v)));
  return WH_OK;
}

wh_status wh_graph_overshoots(wh_graph *graph, wh_terrain terrain, wh_node *displacement,
                              wh_node **node, wh_error *error) {
  static const wh_operation operation = {overshoots_forward, overshoots_tangent, overshoots_adjoint,
                                         .free = free_carriage};
  return add(graph, &operation, terrain, WH_AT_VERTICES, displacement, terrain.mesh->vertices, node,
             error);
}
