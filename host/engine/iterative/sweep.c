#include "engine/iterative/sweep.h"

#include <stdlib.h>
#include <string.h>

#include "base/cancel.h"
#include "linalg/columns.h"
#include "process/factor.h"

/* Slices that are alike share a solve, up to about this many columns. */
enum { PANEL = 64 };

typedef enum { NEITHER, LOWER, HIGHER } standing;

typedef struct {
  int first, size, rank;
  wh_node *pivot;
  /* For the slices before and after. */
  wh_node *coupling[2];
  standing neighbour[2];
} slice;

struct wh_sweep {
  wh_graph *graph;
  int count, largest, node_count;
  slice *slices; /* by rank, and those alike together */
  wh_node **nodes;
};

void wh_sweep_free(wh_sweep *sweep) {
  if (!sweep) return;
  wh_free(sweep->slices);
  wh_free(sweep->nodes);
  wh_free(sweep);
}

static int compare_kinds(const slice *a, const slice *b) {
  if (a->rank != b->rank) return a->rank - b->rank;
  if (a->pivot != b->pivot) return a->pivot->index - b->pivot->index;
  for (int side = 0; side < 2; side++) {
    if (a->neighbour[side] != b->neighbour[side])
      return (int)a->neighbour[side] - (int)b->neighbour[side];
    if (a->coupling[side] != b->coupling[side])
      return a->coupling[side]->index - b->coupling[side]->index;
  }
  return 0;
}

static int compare(const void *a, const void *b) {
  int order = compare_kinds(a, b);
  return order ? order : ((const slice *)a)->first - ((const slice *)b)->first;
}

static bool link_to_previous(slice *later, wh_node *coupling) {
  slice *earlier = later - 1;
  later->coupling[0] = earlier->coupling[1] = coupling;
  later->neighbour[0] = earlier->rank < later->rank ? LOWER : HIGHER;
  earlier->neighbour[1] = earlier->rank < later->rank ? HIGHER : LOWER;
  return earlier->rank != later->rank && earlier->size == later->size && coupling->pattern &&
         coupling->pattern->rows == later->size && coupling->pattern->columns == later->size;
}

wh_status wh_sweep_new(wh_graph *graph, int size, int count, const wh_sweep_block *blocks,
                       wh_sweep **sweep, wh_error *error) {
  WH_OWNED(wh_sweep) *made = NULL;
  WH_NEW(made, 1);
  WH_NEW(made->slices, count);
  WH_NEW(made->nodes, 2 * (size_t)count);
  made->graph = graph, made->count = count;
  int end = 0;
  for (int i = 0; i < count; i++) {
    const wh_sweep_block *block = &blocks[i];
    if (block->first != end || !wh_node_factor(block->pivot)) break;
    int rows = block->pivot->inputs[0]->pattern->rows;
    made->slices[i] = (slice){.first = end, .size = rows, .rank = block->rank, block->pivot};
    if (block->coupling && (i == 0 || !link_to_previous(&made->slices[i], block->coupling))) break;
    made->nodes[made->node_count++] = block->pivot;
    if (block->coupling) made->nodes[made->node_count++] = block->coupling;
    if (rows > made->largest) made->largest = rows;
    end += rows;
  }
  if (end != size) return WH_FAIL(error, WH_BAD_INPUT, "the blocks do not fit the unknowns");
  qsort(made->slices, (size_t)count, sizeof(slice), compare);
  *sweep = WH_TAKE(made);
  return WH_OK;
}

/* Slices that are alike, side by side in a panel. */
typedef struct {
  const slice *slices;
  int count;
  wh_dense panel, room;
} batch;

/* `shift` is -1 or 1 for the batch's neighbours. */
static void gather(const batch *b, const wh_dense *x, int shift, const wh_dense *panel) {
  for (int i = 0; i < b->count; i++) {
    wh_dense block = wh_dense_view(panel, i * x->columns, x->columns);
    wh_rows_read(x, b->slices[i].first + shift * b->slices->size, &block);
  }
}

static void scatter(const batch *b, wh_dense *x) {
  for (int i = 0; i < b->count; i++) {
    wh_dense block = wh_dense_view(&b->panel, i * x->columns, x->columns);
    wh_rows_write(&block, b->slices[i].first, x);
  }
}

/* Adds to the panel alpha times M's products with the neighbours of this standing. */
static void add_neighbours(batch *b, standing wanted, double alpha, const wh_dense *x) {
  for (int side = 0; side < 2; side++) {
    if (b->slices->neighbour[side] != wanted) continue;
    const wh_node *node = b->slices->coupling[side];
    wh_sparse coupling = wh_node_matrix(node, node->value);
    gather(b, x, 2 * side - 1, &b->room);
    (side ? wh_sparse_apply_transposed : wh_sparse_apply)(alpha, &coupling, &b->room, &b->panel);
  }
}

static wh_status solve_panel(batch *b, wh_error *error) {
  return wh_node_factor(b->slices->pivot)->solve(b->slices->pivot, false, &b->panel, error);
}

typedef wh_status batch_step(batch *b, wh_dense *x, wh_error *error);

/* Takes the batches by rising rank, or by falling. */
static wh_status visit(const wh_sweep *sweep, bool rising, batch_step *step, wh_dense *x,
                       wh_error *error) {
  if (x->columns == 0) return WH_OK;
  WH_TRY(wh_graph_evaluate(sweep->graph, sweep->node_count, sweep->nodes, error));
  int most = x->columns < PANEL ? PANEL / x->columns : 1, way = rising ? 1 : -1;
  if (most > sweep->count) most = sweep->count;
  WH_OWNED(wh_dense) *room = NULL;
  WH_TRY(wh_dense_new(sweep->largest, 2 * most * x->columns, &room, error));
  for (int done = 0, run = 0; done < sweep->count; done += run) {
    WH_TRY(wh_check_cancelled(error));
    const slice *head = &sweep->slices[rising ? done : sweep->count - 1 - done];
    run = 1;
    while (run < most && done + run < sweep->count && !compare_kinds(head, head + way * run)) run++;
    batch b = {rising ? head : head - (run - 1), run,
               .panel = {head->size, run * x->columns, room->value}};
    b.room = wh_dense_view(&b.panel, b.panel.columns, b.panel.columns);
    WH_TRY(step(&b, x, error));
  }
  return WH_OK;
}

/* (S + U) w = r. */
static wh_status eliminate(batch *b, wh_dense *x, wh_error *error) {
  gather(b, x, 0, &b->panel);
  add_neighbours(b, LOWER, -1, x);
  WH_TRY(solve_panel(b, error));
  scatter(b, x);
  return WH_OK;
}

/* (S + U') x = S w. */
static wh_status substitute(batch *b, wh_dense *x, wh_error *error) {
  if (b->slices->neighbour[0] != HIGHER && b->slices->neighbour[1] != HIGHER) return WH_OK;
  wh_columns_clear(&b->panel);
  add_neighbours(b, HIGHER, -1, x);
  WH_TRY(solve_panel(b, error));
  gather(b, x, 0, &b->room);
  wh_column_sums(NULL, &b->room, NULL, &b->panel);
  scatter(b, x);
  return WH_OK;
}

wh_status wh_sweep_solve(const void *sweep, wh_dense *x, wh_error *error) {
  WH_TRY(visit(sweep, true, eliminate, x, error));
  return visit(sweep, false, substitute, x, error);
}

bool wh_sweep_constraints_vary(const wh_sweep *sweep) {
  for (int i = 0; i < sweep->count; i++)
    if (wh_constraints_vary(sweep->slices[i].pivot)) return true;
  return false;
}

wh_status wh_sweep_seed_constraints(const wh_sweep *sweep, double weight, const double *u,
                                    const double *force, wh_error *error) {
  WH_TRY(wh_graph_evaluate(sweep->graph, sweep->node_count, sweep->nodes, error));
  for (const slice *s = sweep->slices; s < sweep->slices + sweep->count; s++)
    if (wh_constraints_vary(s->pivot))
      WH_TRY(wh_seed_constraints(s->pivot, weight, u + s->first, force + s->first, error));
  return WH_OK;
}

wh_status wh_sweep_logdet(const wh_sweep *sweep, double *logdet, wh_error *error) {
  WH_TRY(wh_graph_evaluate(sweep->graph, sweep->node_count, sweep->nodes, error));
  *logdet = 0;
  for (int i = 0; i < sweep->count; i++) *logdet += sweep->slices[i].pivot->value[0];
  return WH_OK;
}

static wh_status colour(batch *b, wh_dense *x, wh_error *error) {
  gather(b, x, 0, &b->panel);
  WH_TRY(wh_node_factor(b->slices->pivot)->colour(b->slices->pivot, &b->panel, error));
  scatter(b, x);
  return WH_OK;
}

/* Times S + U. */
static wh_status multiply(batch *b, wh_dense *x, wh_error *error) {
  (void)error;
  const wh_node *node = b->slices->pivot->inputs[0];
  wh_sparse pivot = wh_node_matrix(node, node->value);
  gather(b, x, 0, &b->room);
  wh_columns_clear(&b->panel);
  wh_sparse_apply_transposed(1, &pivot, &b->room, &b->panel);
  add_neighbours(b, LOWER, 1, x);
  scatter(b, x);
  return WH_OK;
}

wh_status wh_sweep_root(const wh_sweep *sweep, wh_dense *x, wh_error *error) {
  WH_TRY(visit(sweep, true, colour, x, error));
  return visit(sweep, false, multiply, x, error);
}

static wh_status solve_alone(batch *b, wh_dense *x, wh_error *error) {
  gather(b, x, 0, &b->panel);
  WH_TRY(solve_panel(b, error));
  scatter(b, x);
  return WH_OK;
}

wh_status wh_sweep_solve_pivots(const wh_sweep *sweep, wh_dense *x, wh_error *error) {
  return visit(sweep, true, solve_alone, x, error);
}

/* The rows that touch a slice, as columns on that slice alone. `touched` gets their numbers, and
 * `place` is room for one number a row, which it leaves at zero. */
static wh_status restrict_rows(const wh_sparse *rows, const slice *s, int *touched, int *place,
                               wh_sparse **vectors, wh_error *error) {
  int offset = rows->start[s->first], entries = rows->start[s->first + s->size] - offset, count = 0;
  WH_SCOPED int *unknown = NULL;
  WH_SCOPED int *vector = NULL;
  WH_NEW(unknown, entries);
  WH_NEW(vector, entries);
  for (int j = 0; j < s->size; j++)
    for (int e = rows->start[s->first + j]; e < rows->start[s->first + j + 1]; e++) {
      int row = rows->row[e];
      if (place[row] == 0) touched[count] = row, place[row] = ++count;
      unknown[e - offset] = j, vector[e - offset] = place[row] - 1;
    }
  for (int i = 0; i < count; i++) place[touched[i]] = 0;
  return wh_sparse_from_triplets(s->size, count, (size_t)entries, unknown, vector,
                                 rows->value + offset, vectors, error);
}

wh_status wh_sweep_pivot_forms(const wh_sweep *sweep, const wh_sparse *rows, double *forms,
                               wh_error *error) {
  WH_TRY(wh_graph_evaluate(sweep->graph, sweep->node_count, sweep->nodes, error));
  WH_SCOPED int *indices = NULL;
  WH_SCOPED double *own = NULL;
  WH_NEW(indices, 2 * (size_t)rows->rows);
  WH_NEW(own, rows->rows);
  memset(forms, 0, (size_t)rows->rows * sizeof(double));
  for (const slice *s = sweep->slices; s < sweep->slices + sweep->count; s++) {
    WH_OWNED(wh_sparse) *vectors = NULL;
    WH_TRY(restrict_rows(rows, s, indices, indices + rows->rows, &vectors, error));
    if (vectors->columns > 0)
      WH_TRY(wh_node_factor(s->pivot)->forms(s->pivot, vectors, own, error));
    for (int i = 0; i < vectors->columns; i++) forms[indices[i]] += own[i];
  }
  return WH_OK;
}
