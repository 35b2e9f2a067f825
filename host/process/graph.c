#include "process/graph.h"

#include <string.h>

#include "base/cancel.h"

/* A node comes after its inputs, so every sweep is one pass over the list. */
struct wh_graph {
  const wh_factoriser *factoriser;
  int least_factored;
  wh_node **nodes, **parameters;
  int count, room, parameter_count;
};

wh_status wh_graph_new(wh_graph **graph, wh_error *error) {
  WH_NEW(*graph, 1);
  return WH_OK;
}

static void free_node(wh_node *node) {
  if (node->operation && node->operation->free)
    node->operation->free(node->data);
  else
    wh_free(node->data);
  wh_sparse_free(node->own_pattern);
  wh_free(node->inputs);
  wh_free(node->value);
  wh_free(node->change);
  wh_free(node);
}

void wh_graph_free(wh_graph *graph) {
  if (!graph) return;
  for (int i = 0; i < graph->count; i++) free_node(graph->nodes[i]);
  wh_free(graph->nodes);
  wh_free(graph->parameters);
  wh_free(graph);
}

size_t wh_graph_bytes(const wh_graph *graph) {
  size_t bytes = 0;
  for (int i = 0; i < graph->count; i++) {
    const wh_node *node = graph->nodes[i];
    bytes += (size_t)node->size *
             (sizeof(double) * (node->change ? 2 : 1) + (node->own_pattern ? sizeof(int) : 0));
    if (node->data && node->operation->bytes) bytes += node->operation->bytes(node->data);
  }
  return bytes;
}

void wh_graph_set_factoriser(wh_graph *graph, const wh_factoriser *factoriser, int least) {
  graph->factoriser = factoriser;
  graph->least_factored = least;
}

const wh_factoriser *wh_graph_factoriser(const wh_graph *graph, int unknowns) {
  return graph->factoriser && unknowns >= graph->least_factored ? graph->factoriser
                                                                : &wh_local_factoriser;
}

wh_node *wh_graph_node(const wh_graph *graph, int index) {
  return index >= 0 && index < graph->count ? graph->nodes[index] : NULL;
}

int wh_graph_parameter_count(const wh_graph *graph) {
  return graph->parameter_count;
}

wh_status wh_graph_add(wh_graph *graph, const wh_operation *operation, int input_count,
                       wh_node *const *inputs, int size, wh_node **node, wh_error *error) {
  if (graph->count == graph->room) {
    WH_RESIZE(graph->nodes, 2 * graph->room + 32);
    graph->room = 2 * graph->room + 32;
  }
  wh_node *added = NULL;
  WH_NEW(added, 1);
  *added = (wh_node){
      .operation = operation, .index = graph->count, .size = size, .stale = operation != NULL};
  graph->nodes[graph->count++] = added;
  WH_NEW(added->value, size);
  WH_NEW(added->inputs, input_count);
  added->input_count = input_count;
  for (int i = 0; i < input_count; i++) {
    added->inputs[i] = inputs[i];
    added->varies |= inputs[i]->varies;
    added->roams |= inputs[i]->roams && inputs[i]->pattern;
    added->shaped += inputs[i]->shape;
  }
  *node = added;
  if (added->roams && !(operation && operation->reshape))
    return WH_FAIL(error, WH_BAD_INPUT, "this operation takes no matrix whose pattern moves");
  return WH_OK;
}

void wh_node_adopt_pattern(wh_node *node, wh_sparse *pattern) {
  wh_free(WH_TAKE(pattern->value));
  node->pattern = node->own_pattern = pattern;
}

static bool same_pattern(const wh_sparse *a, const wh_sparse *b) {
  return !memcmp(a->start, b->start, ((size_t)a->columns + 1) * sizeof(int)) &&
         !memcmp(a->row, b->row, (size_t)wh_sparse_entries(a) * sizeof(int));
}

wh_status wh_node_change_pattern(wh_node *node, wh_sparse *pattern, wh_error *error) {
  WH_OWNED(wh_sparse) *taken = pattern;
  if (node->own_pattern && same_pattern(node->own_pattern, pattern)) return WH_OK;
  double *value = NULL;
  WH_NEW(value, wh_sparse_entries(pattern));
  wh_free(node->value);
  wh_free(WH_TAKE(node->change));
  wh_sparse_free(node->own_pattern);
  node->value = value, node->size = wh_sparse_entries(pattern), node->moving = false;
  node->shape++;
  wh_node_adopt_pattern(node, WH_TAKE(taken));
  return WH_OK;
}

wh_status wh_graph_vector(wh_graph *graph, int size, const double *values, wh_node **node,
                          wh_error *error) {
  WH_TRY(wh_graph_add(graph, NULL, 0, NULL, size, node, error));
  memcpy((*node)->value, values, (size_t)size * sizeof(double));
  return WH_OK;
}

wh_status wh_graph_matrix(wh_graph *graph, const wh_sparse *matrix, wh_node **node,
                          wh_error *error) {
  WH_OWNED(wh_sparse) *pattern = NULL;
  WH_TRY(wh_sparse_copy(matrix, &pattern, error));
  WH_TRY(wh_graph_vector(graph, wh_sparse_entries(matrix), matrix->value, node, error));
  wh_node_adopt_pattern(*node, WH_TAKE(pattern));
  return WH_OK;
}

wh_status wh_graph_parameter(wh_graph *graph, double start, wh_node **node, wh_error *error) {
  WH_RESIZE(graph->parameters, graph->parameter_count + 1);
  WH_TRY(wh_graph_vector(graph, 1, &start, node, error));
  (*node)->varies = true;
  graph->parameters[graph->parameter_count++] = *node;
  return WH_OK;
}

wh_status wh_graph_input(wh_graph *graph, int size, wh_node **node, wh_error *error) {
  return wh_graph_add(graph, NULL, 0, NULL, size, node, error);
}

void wh_graph_overwrite(wh_graph *graph, wh_node *input, const double *values) {
  memcpy(input->value, values, (size_t)input->size * sizeof(double));
  for (int n = input->index + 1; n < graph->count; n++) {
    wh_node *node = graph->nodes[n];
    for (int i = 0; i < node->input_count; i++)
      node->stale |= node->inputs[i] == input || node->inputs[i]->stale;
  }
}

void wh_graph_set_parameters(wh_graph *graph, const double *parameters) {
  for (int k = 0; k < graph->parameter_count; k++) {
    wh_node *parameter = graph->parameters[k];
    parameter->stale = parameter->value[0] != parameters[k];
    parameter->value[0] = parameters[k];
  }
  for (int n = 0; n < graph->count; n++) {
    wh_node *node = graph->nodes[n];
    for (int i = 0; i < node->input_count; i++) node->stale |= node->inputs[i]->stale;
  }
  for (int k = 0; k < graph->parameter_count; k++) graph->parameters[k]->stale = false;
}

/* The first input through which derivatives pass. */
static int first_moving(const wh_node *node) {
  return node->operation && node->operation->borrows_first;
}

static void mark_needed(wh_graph *graph, int count, wh_node *const *nodes, bool for_derivatives) {
  for (int n = 0; n < graph->count; n++) graph->nodes[n]->needed = false;
  for (int i = 0; i < count; i++) nodes[i]->needed = true;
  for (int n = graph->count - 1; n >= 0; n--) {
    const wh_node *node = graph->nodes[n];
    for (int i = for_derivatives ? first_moving(node) : 0; node->needed && i < node->input_count;
         i++)
      node->inputs[i]->needed = true;
  }
}

static wh_status follow_patterns(wh_node *node, wh_error *error) {
  unsigned shapes = 0;
  for (int i = 0; i < node->input_count; i++) shapes += node->inputs[i]->shape;
  if (shapes != node->shaped) WH_TRY(node->operation->reshape(node, error));
  node->shaped = shapes;
  return WH_OK;
}

wh_status wh_graph_evaluate(wh_graph *graph, int count, wh_node *const *nodes, wh_error *error) {
  mark_needed(graph, count, nodes, false);
  for (int n = 0; n < graph->count; n++) {
    wh_node *node = graph->nodes[n];
    if (!node->needed || !node->stale) continue;
    WH_TRY(wh_check_cancelled(error));
    if (node->roams) WH_TRY(follow_patterns(node, error));
    WH_TRY(node->operation->forward(node, error));
    node->stale = false;
  }
  return WH_OK;
}

void wh_graph_reset_changes(wh_graph *graph) {
  for (int n = 0; n < graph->count; n++) graph->nodes[n]->moving = false;
}

wh_status wh_node_seed(wh_node *node, wh_error *error) {
  if (node->moving) return WH_OK;
  if (node->change)
    memset(node->change, 0, (size_t)node->size * sizeof(double));
  else
    WH_NEW(node->change, node->size);
  node->moving = true;
  return WH_OK;
}

wh_status wh_seed_number(wh_node *number, double adjoint, wh_error *error) {
  WH_TRY(wh_node_seed(number, error));
  number->change[0] += adjoint;
  return WH_OK;
}

wh_status wh_graph_tangent(wh_graph *graph, int parameter, int count, wh_node *const *nodes,
                           wh_error *error) {
  WH_TRY(wh_graph_evaluate(graph, count, nodes, error));
  mark_needed(graph, count, nodes, true);
  wh_graph_reset_changes(graph);
  WH_TRY(wh_node_seed(graph->parameters[parameter], error));
  graph->parameters[parameter]->change[0] = 1;
  for (int n = 0; n < graph->count; n++) {
    wh_node *node = graph->nodes[n];
    for (int i = first_moving(node); node->needed && i < node->input_count; i++) {
      if (!node->inputs[i]->moving) continue;
      WH_TRY(wh_node_seed(node, error));
      WH_TRY(node->operation->tangent(node, i, error));
    }
  }
  return wh_check_cancelled(error);
}

wh_status wh_graph_pull(wh_graph *graph, double *gradient, wh_error *error) {
  for (int n = graph->count - 1; n >= 0; n--) {
    wh_node *node = graph->nodes[n];
    for (int i = first_moving(node); node->moving && i < node->input_count; i++) {
      if (!node->inputs[i]->varies) continue;
      WH_TRY(wh_check_cancelled(error));
      WH_TRY(wh_node_seed(node->inputs[i], error));
      WH_TRY(node->operation->adjoint(node, i, error));
    }
  }
  for (int k = 0; k < graph->parameter_count; k++) {
    const wh_node *parameter = graph->parameters[k];
    gradient[k] = parameter->moving ? parameter->change[0] : 0;
  }
  return WH_OK;
}

wh_status wh_number_tangent(wh_node *node, int input, wh_slopes *slopes_of, wh_error *error) {
  WH_SCOPED double *slopes = NULL;
  WH_TRY(slopes_of(node, input, &slopes, error));
  const wh_node *x = node->inputs[input];
  for (int e = 0; e < x->size; e++) node->change[0] += slopes[e] * x->change[e];
  return WH_OK;
}

wh_status wh_number_adjoint(wh_node *node, int input, wh_slopes *slopes_of, wh_error *error) {
  WH_SCOPED double *slopes = NULL;
  WH_TRY(slopes_of(node, input, &slopes, error));
  wh_node *x = node->inputs[input];
  double weight = node->change[0];
  for (int e = 0; e < x->size; e++) x->change[e] += weight * slopes[e];
  return WH_OK;
}
