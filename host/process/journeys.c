/* Paths along a velocity, by the classical Runge-Kutta rule. Derivatives are those of the rule. */
#include "base/cancel.h"
#include "process/flow.h"

enum { STAGES = 4, MOST_STEPS = 256, BETWEEN_CHECKS = 1024 };
/* In one step the flow may turn or stretch by this much. */
static const double most_strain = 0.25;
/* In diameters of the mesh. */
static const double longest = 1e6;
static const double advance[STAGES] = {0, 0.5, 0.5, 1},
                    share[STAGES] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};

typedef struct {
  wh_terrain terrain;
  int steps;
  int *home; /* a cell of each vertex */
} journeys;

static void free_journeys(void *data) {
  if (data) wh_free(((journeys *)data)->home);
  wh_free(data);
}

wh_status wh_flow_check_size(wh_terrain terrain, const wh_node *vectors, wh_error *error) {
  if (!vectors->pattern && vectors->size == terrain.mesh->vertices * terrain.mesh->ambient)
    return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "a flow needs a vector at each vertex");
}

wh_status wh_flow_check_values(wh_terrain terrain, const wh_node *vectors, wh_error *error) {
  for (int e = 0; e < vectors->size; e++)
    if (!(fabs(vectors->value[e]) <= longest * terrain.mesh->diameter))
      return WH_FAIL(error, WH_NOT_POSITIVE_DEFINITE,
                     "the flow is not finite, or crosses the mesh a million times in a step");
  return WH_OK;
}

/* One count serves all the vertices, and only doubles, so that it seldom changes in a search. */
static int count_steps(const wh_mesh *mesh, double *velocity) {
  double strain = 0;
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_shape shape;
    wh_mesh_shape(mesh, cell, &shape);
    double squares = 0;
    for (int k = 0; k < mesh->ambient; k++) {
      wh_vector gradient = {{0}};
      for (int i = 0; i <= mesh->dimension; i++) {
        double along = wh_vertex_vector(mesh, velocity, wh_mesh_corners(mesh, cell)[i]).at[k];
        gradient = wh_plus(gradient, wh_times(along, shape.gradient[i]));
      }
      squares += wh_dot(gradient, gradient);
    }
    strain = fmax(strain, sqrt(squares));
  }
  int steps = 1;
  while (steps < MOST_STEPS && strain > most_strain * steps) steps *= 2;
  return steps;
}

static wh_vector combine(const wh_mesh *mesh, int cell, const double weight[4], double *vectors) {
  wh_vector sum = {{0}};
  for (int i = 0; i <= mesh->dimension; i++)
    sum = wh_plus(
        sum, wh_times(weight[i], wh_vertex_vector(mesh, vectors, wh_mesh_corners(mesh, cell)[i])));
  return sum;
}

/* On a surface each later step starts from the foot, unless the path has left by the boundary. */
static bool lands(const wh_mesh *mesh, int step, const wh_foot *foot) {
  return step > 0 && mesh->dimension < mesh->ambient && wh_dot(foot->beyond, foot->beyond) == 0;
}

/* The displacement. `feet` gets those of every stage. */
static wh_vector trace(const wh_node *node, int vertex, wh_foot *feet) {
  const journeys *j = node->data;
  const wh_mesh *mesh = j->terrain.mesh;
  wh_vector moved = {{0}};
  for (int step = 0, near = j->home[vertex]; step < j->steps; step++) {
    wh_vector speed = {{0}}, mean = {{0}};
    for (int s = 0; s < STAGES; s++) {
      wh_foot *foot = &feet[step * STAGES + s];
      wh_vector trial = wh_plus(moved, wh_times(advance[s] / j->steps, speed));
      *foot = wh_find_foot(j->terrain, wh_plus(mesh->place[vertex], trial), near);
      if (s == 0 && lands(mesh, step, foot)) moved = wh_minus(moved, foot->gap);
      near = foot->cell;
      speed = combine(mesh, near, foot->weight, node->inputs[0]->value);
      mean = wh_plus(mean, wh_times(share[s], speed));
    }
    moved = wh_plus(moved, wh_times(1.0 / j->steps, mean));
  }
  return moved;
}

/* How a foot moves with its point, or the transpose of that. */
static wh_vector slide(const wh_mesh *mesh, const wh_foot *foot, bool transposed, wh_vector move) {
  wh_simplex simplex;
  wh_mesh_simplex(mesh, foot->cell, &simplex);
  wh_vector sum = {{0}};
  for (int i = 1; i < simplex.corners; i++) {
    wh_vector edge = wh_minus(simplex.corner[i], simplex.corner[0]), slope = foot->slope[i];
    sum = wh_plus(sum, transposed ? wh_times(wh_dot(edge, move), slope)
                                  : wh_times(wh_dot(slope, move), edge));
  }
  return sum;
}

typedef void path_visitor(wh_node *node, int vertex, wh_vector moved, const wh_foot *feet);

static wh_status visit_paths(wh_node *node, path_visitor *visit, wh_error *error) {
  const journeys *j = node->data;
  WH_SCOPED wh_foot *feet = NULL;
  WH_NEW(feet, STAGES * j->steps);
  for (int vertex = 0; vertex < j->terrain.mesh->vertices; vertex++) {
    if (vertex % BETWEEN_CHECKS == 0) WH_TRY(wh_check_cancelled(error));
    visit(node, vertex, trace(node, vertex, feet), feet);
  }
  return WH_OK;
}

static void keep_end(wh_node *node, int vertex, wh_vector moved, const wh_foot *feet) {
  (void)feet;
  const wh_mesh *mesh = ((const journeys *)node->data)->terrain.mesh;
  wh_set_row_vector(&(wh_dense){mesh->vertices, mesh->ambient, node->value}, vertex, moved);
}

static void tangent_path(wh_node *node, int vertex, wh_vector moved, const wh_foot *feet) {
  const journeys *j = node->data;
  const wh_mesh *mesh = j->terrain.mesh;
  const wh_node *velocity = node->inputs[0];
  moved = (wh_vector){{0}};
  for (int step = 0; step < j->steps; step++) {
    wh_vector speed = {{0}}, mean = {{0}};
    for (int s = 0; s < STAGES; s++) {
      const wh_foot *foot = &feet[step * STAGES + s];
      wh_vector trial = wh_plus(moved, wh_times(advance[s] / j->steps, speed));
      if (s == 0 && lands(mesh, step, foot)) moved = slide(mesh, foot, false, moved);
      double weights[4];
      for (int i = 0; i < 4; i++) weights[i] = wh_dot(foot->slope[i], trial);
      speed = wh_plus(combine(mesh, foot->cell, weights, velocity->value),
                      combine(mesh, foot->cell, foot->weight, velocity->change));
      mean = wh_plus(mean, wh_times(share[s], speed));
    }
    moved = wh_plus(moved, wh_times(1.0 / j->steps, mean));
  }
  wh_add_vertex_vector(mesh, node->change, vertex, moved);
}

/* tangent_path in reverse: each name stands for its adjoint. */
static void adjoint_path(wh_node *node, int vertex, wh_vector moved, const wh_foot *feet) {
  const journeys *j = node->data;
  const wh_mesh *mesh = j->terrain.mesh;
  const wh_node *velocity = node->inputs[0];
  moved = wh_vertex_vector(mesh, node->change, vertex);
  for (int step = j->steps - 1; step >= 0; step--) {
    wh_vector mean = wh_times(1.0 / j->steps, moved), speed = {{0}};
    for (int s = STAGES - 1; s >= 0; s--) {
      const wh_foot *foot = &feet[step * STAGES + s];
      wh_vector trial = {{0}};
      speed = wh_plus(speed, wh_times(share[s], mean));
      for (int i = 0; i <= mesh->dimension; i++) {
        int corner = wh_mesh_corners(mesh, foot->cell)[i];
        double weight = wh_dot(speed, wh_vertex_vector(mesh, velocity->value, corner));
        trial = wh_plus(trial, wh_times(weight, foot->slope[i]));
        wh_add_vertex_vector(mesh, velocity->change, corner, wh_times(foot->weight[i], speed));
      }
      if (s == 0 && lands(mesh, step, foot)) moved = slide(mesh, foot, true, moved);
      moved = wh_plus(moved, trial), speed = wh_times(advance[s] / j->steps, trial);
    }
  }
}

static wh_status forward(wh_node *node, wh_error *error) {
  journeys *j = node->data;
  WH_TRY(wh_flow_check_values(j->terrain, node->inputs[0], error));
  j->steps = count_steps(j->terrain.mesh, node->inputs[0]->value);
  return visit_paths(node, keep_end, error);
}

static wh_status tangent(wh_node *node, int input, wh_error *error) {
  (void)input;
  return visit_paths(node, tangent_path, error);
}

static wh_status adjoint(wh_node *node, int input, wh_error *error) {
  (void)input;
  return visit_paths(node, adjoint_path, error);
}

wh_status wh_graph_journeys(wh_graph *graph, wh_terrain terrain, wh_node *velocity, wh_node **node,
                            wh_error *error) {
  static const wh_operation operation = {forward, tangent, adjoint, .free = free_journeys};
  const wh_mesh *mesh = terrain.mesh;
  WH_TRY(wh_flow_check_size(terrain, velocity, error));
  WH_TRY(wh_graph_add(graph, &operation, 1, &velocity, velocity->size, node, error));
  journeys *j = NULL;
  WH_NEW(j, 1);
  (*node)->data = j, j->terrain = terrain;
  WH_NEW(j->home, mesh->vertices);
  for (int cell = 0; cell < mesh->cells; cell++)
    for (int i = 0; i <= mesh->dimension; i++) j->home[wh_mesh_corners(mesh, cell)[i]] = cell;
  return WH_OK;
}
