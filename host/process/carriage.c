/* The basis functions at displaced points. A source is a cell with the points of a rule, or a
 * vertex alone. */
#include <string.h>

#include "base/cancel.h"
#include "fem/quadrature.h"
#include "process/flow.h"

enum { BETWEEN_CHECKS = 1024, MOST_TARGETS = 4 * WH_MOST_RULE_POINTS };

typedef struct {
  wh_terrain terrain;
  bool integrated;
  wh_rule rule;
  int *landing; /* a cell at or near each displaced vertex */
} carriage;

typedef struct {
  int corners, vertex[4];
  double measure;
  wh_foot feet[WH_MOST_RULE_POINTS];
  int target_count, target[MOST_TARGETS]; /* the vertices that its points see, once each */
  int seen[WH_MOST_RULE_POINTS][4];       /* which of those each corner of a foot is */
} source;

static void free_carriage(void *data) {
  if (data) wh_free(((carriage *)data)->landing);
  wh_free(data);
}

static int source_count(const carriage *c) {
  return c->integrated ? c->terrain.mesh->cells : c->terrain.mesh->vertices;
}

static int target_of(source *s, int vertex) {
  int t = 0;
  while (t < s->target_count && s->target[t] != vertex) t++;
  if (t == s->target_count) s->target[s->target_count++] = vertex;
  return t;
}

static void follow(const wh_node *node, int number, source *s) {
  const carriage *c = node->data;
  const wh_mesh *mesh = c->terrain.mesh;
  wh_simplex simplex = {1, {mesh->place[c->integrated ? 0 : number]}};
  wh_shape shape = {.measure = 1};
  if (c->integrated) wh_mesh_simplex(mesh, number, &simplex), wh_simplex_shape(&simplex, &shape);
  s->corners = simplex.corners, s->measure = shape.measure, s->target_count = 0;
  memset(s->vertex, 0, sizeof s->vertex);
  for (int i = 0; i < s->corners; i++) {
    s->vertex[i] = c->integrated ? wh_mesh_corners(mesh, number)[i] : number;
    simplex.corner[i] =
        wh_plus(simplex.corner[i], wh_vertex_vector(mesh, node->inputs[0]->value, s->vertex[i]));
  }
  for (int p = 0, near = c->landing[s->vertex[0]]; p < c->rule.count; p++) {
    wh_vector point = {{0}};
    for (int i = 0; i < s->corners; i++)
      point = wh_plus(point, wh_times(c->rule.weight[p][i], simplex.corner[i]));
    s->feet[p] = wh_find_foot(c->terrain, point, near);
    near = s->feet[p].cell;
    for (int j = 0; j <= mesh->dimension; j++)
      s->seen[p][j] = target_of(s, wh_mesh_corners(mesh, near)[j]);
  }
}

static wh_status land_vertices(wh_node *node, wh_error *error) {
  const carriage *c = node->data;
  const wh_mesh *mesh = c->terrain.mesh;
  WH_TRY(wh_flow_check_values(c->terrain, node->inputs[0], error));
  for (int v = 0; v < mesh->vertices; v++) {
    if (v % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    wh_vector point = wh_plus(mesh->place[v], wh_vertex_vector(mesh, node->inputs[0]->value, v));
    /* A walk from afar could end on another fold of a surface. */
    int near = v > 0 && mesh->dimension == mesh->ambient ? c->landing[v - 1] : -1;
    c->landing[v] = wh_find_foot(c->terrain, point, near).cell;
  }
  return WH_OK;
}

/* A source's entries, or their changes: a row for each corner and a column for each target. */
typedef double block[4][MOST_TARGETS];

static void fill_block(const wh_node *node, const source *s, bool of_change, block values) {
  const carriage *c = node->data;
  const wh_mesh *mesh = c->terrain.mesh;
  for (int i = 0; i < s->corners; i++)
    memset(values[i], 0, (size_t)s->target_count * sizeof(double));
  for (int p = 0; p < c->rule.count; p++) {
    wh_vector move = {{0}};
    for (int i = 0; of_change && i < s->corners; i++)
      move = wh_plus(move, wh_times(c->rule.weight[p][i],
                                    wh_vertex_vector(mesh, node->inputs[0]->change, s->vertex[i])));
    for (int j = 0; j <= mesh->dimension; j++) {
      double value = of_change ? wh_dot(s->feet[p].slope[j], move) : s->feet[p].weight[j];
      for (int i = 0; i < s->corners; i++)
        values[i][s->seen[p][j]] += s->measure * c->rule.share[p] * c->rule.weight[p][i] * value;
    }
  }
}

/* `covered` tells whether the node's pattern had room for everything. */
static wh_status add_blocks(wh_node *node, bool of_change, bool *covered, wh_error *error) {
  double *sum = of_change ? node->change : node->value;
  *covered = false;
  for (int number = 0; number < source_count(node->data); number++) {
    if (number % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    source s;
    block values;
    follow(node, number, &s);
    fill_block(node, &s, of_change, values);
    for (int t = 0; t < s.target_count; t++)
      for (int i = 0; i < s.corners; i++) {
        int entry = wh_sparse_find(node->pattern, s.vertex[i], s.target[t]);
        if (entry < 0) return WH_OK;
        sum[entry] += values[i][t];
      }
  }
  *covered = true;
  return WH_OK;
}

/* Gives the node the pattern that its displacement needs, and the values. */
static wh_status assemble(wh_node *node, wh_error *error) {
  WH_SCOPED int *row = NULL;
  WH_SCOPED int *column = NULL;
  WH_SCOPED double *value = NULL;
  size_t count = 0, room = 0;
  for (int number = 0; number < source_count(node->data); number++) {
    if (number % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    source s;
    block values;
    follow(node, number, &s);
    fill_block(node, &s, false, values);
    if (count + sizeof(block) / sizeof(double) > room) {
      room = 2 * room + sizeof(block);
      WH_RESIZE(row, room);
      WH_RESIZE(column, room);
      WH_RESIZE(value, room);
    }
    for (int t = 0; t < s.target_count; t++)
      for (int i = 0; i < s.corners; i++, count++)
        row[count] = s.vertex[i], column[count] = s.target[t], value[count] = values[i][t];
  }
  int n = ((const carriage *)node->data)->terrain.mesh->vertices;
  wh_sparse *matrix = NULL;
  WH_TRY(wh_sparse_from_triplets(n, n, count, row, column, value, &matrix, error));
  WH_SCOPED double *sums = WH_TAKE(matrix->value);
  WH_TRY(wh_node_change_pattern(node, matrix, error));
  memcpy(node->value, sums, (size_t)node->size * sizeof(double));
  return WH_OK;
}

/* A pattern that still has room is kept, which spares all that follows a new analysis. */
static wh_status forward(wh_node *node, wh_error *error) {
  WH_TRY(land_vertices(node, error));
  bool covered = false;
  memset(node->value, 0, (size_t)node->size * sizeof(double));
  if (node->pattern) WH_TRY(add_blocks(node, false, &covered, error));
  return covered ? WH_OK : assemble(node, error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)input;
  bool covered = false;
  return add_blocks(node, true, &covered, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  const carriage *c = node->data;
  const wh_mesh *mesh = c->terrain.mesh;
  for (int number = 0; number < source_count(c); number++) {
    if (number % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    source s;
    block adjoints;
    follow(node, number, &s);
    for (int t = 0; t < s.target_count; t++)
      for (int i = 0; i < s.corners; i++)
        adjoints[i][t] = node->change[wh_sparse_find(node->pattern, s.vertex[i], s.target[t])];
    for (int p = 0; p < c->rule.count; p++) {
      const double *weight = c->rule.weight[p];
      wh_vector pull = {{0}};
      for (int j = 0; j <= mesh->dimension; j++)
        for (int i = 0; i < s.corners; i++)
          pull = wh_plus(pull, wh_times(weight[i] * adjoints[i][s.seen[p][j]], s.feet[p].slope[j]));
      for (int i = 0; i < s.corners; i++)
        wh_add_vertex_vector(mesh, node->inputs[input]->change, s.vertex[i],
                             wh_times(s.measure * c->rule.share[p] * weight[i], pull));
    }
  }
  return WH_OK;
}

static wh_status add(wh_graph *graph, const wh_operation *operation, wh_terrain terrain,
                     wh_sampling sampling, wh_node *displacement, int size, wh_node **node,
                     wh_error *error) {
  WH_TRY(wh_flow_check_size(terrain, displacement, error));
  WH_TRY(wh_graph_add(graph, operation, 1, &displacement, size, node, error));
  carriage *c = NULL;
  WH_NEW(c, 1);
  (*node)->data = c, c->terrain = terrain, c->integrated = sampling != WH_AT_VERTICES;
  c->rule = !c->integrated ? (wh_rule){1, {1}, {{1}}}
                           : (sampling == WH_INTEGRATED ? wh_rule_in
                                                        : wh_fine_rule_in)(terrain.mesh->dimension);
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
  source s;
  follow(node, vertex, &s);
  return s.feet[0].beyond;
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
  const wh_mesh *mesh = ((const carriage *)node->data)->terrain.mesh;
  for (int v = 0; v < node->size; v++)
    if (node->value[v] > 0)
      node->change[v] +=
          2 * wh_dot(beyond(node, v), wh_vertex_vector(mesh, node->inputs[input]->change, v));
  return WH_OK;
}

static wh_status overshoots_adjoint(wh_node *node, int input, wh_error *error) {
  (void)error;
  const wh_mesh *mesh = ((const carriage *)node->data)->terrain.mesh;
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
