/* Each vertex of the band carries at most one path from the near side to the far side. A search
 * moves between states: 2v is the way into vertex v, and 2v + 1 the way out. */
#include "linalg/vertex_cut.h"

#include <string.h>

#include "base/cancel.h"

enum { NEAR, FAR, SEPARATOR };
enum { NONE = -1, SOURCE = -2 };

typedef struct {
  int feeder;       /* the vertex before this one on its path, SOURCE or NONE */
  int came_from[2]; /* the state from which the search reached each way, SOURCE or NONE */
  unsigned char side;
  bool in_band, touches[2];
} node;

struct wh_vertex_cutter {
  const wh_sparse *graph;
  const int *vertices;
  bool *removed;
  node *node;
  int *scratch; /* three for each of `vertices` */
};

wh_status wh_vertex_cutter_new(const wh_sparse *graph, const int *vertices, bool *removed,
                               wh_vertex_cutter **cutter, wh_error *error) {
  WH_OWNED(wh_vertex_cutter) *c = NULL;
  WH_NEW(c, 1);
  *c = (wh_vertex_cutter){graph, vertices, removed, NULL, NULL};
  WH_NEW(c->node, graph->columns);
  WH_NEW(c->scratch, 3 * (size_t)graph->columns);
  *cutter = WH_TAKE(c);
  return WH_OK;
}

void wh_vertex_cutter_free(wh_vertex_cutter *cutter) {
  if (!cutter) return;
  wh_free(cutter->node);
  wh_free(cutter->scratch);
  wh_free(cutter);
}

/* Lists the band by layers. The last layer notes which sides it touches. */
static int grow_band(const wh_vertex_cutter *c, const wh_bisection *piece, int layers, int *band) {
  int sides = piece->near + piece->far, count = 0;
  for (int i = 0; i < sides + piece->separator; i++) {
    int side = i < piece->near ? NEAR : i < sides ? FAR : SEPARATOR;
    c->node[piece->vertex[i]] = (node){NONE, {NONE, NONE}, (unsigned char)side, i >= sides, {0}};
    if (i >= sides) band[count++] = piece->vertex[i];
  }
  for (int layer = 0, i = 0; layer <= layers; layer++)
    for (int end = count; i < end; i++)
      for (int e = c->graph->start[band[i]]; e < c->graph->start[band[i] + 1]; e++) {
        int other = c->graph->row[e];
        if (c->removed[other] || c->node[other].in_band) continue;
        if (layer == layers) {
          c->node[band[i]].touches[c->node[other].side] = true;
        } else {
          c->node[other].in_band = true;
          band[count++] = other;
        }
      }
  return count;
}

static int *came_from(const wh_vertex_cutter *c, int state) {
  return &c->node[state / 2].came_from[state % 2];
}

static int visit(const wh_vertex_cutter *c, int state, int from, int *queue, int count) {
  if (*came_from(c, state) != NONE) return count;
  *came_from(c, state) = from;
  queue[count] = state;
  return count + 1;
}

static void reroute(const wh_vertex_cutter *c, int state) {
  for (; state != SOURCE; state = *came_from(c, state)) {
    if (state % 2) continue;
    int from = *came_from(c, state);
    c->node[state / 2].feeder = from == SOURCE ? SOURCE : from == state + 1 ? NONE : from / 2;
  }
}

/* Searches breadth first for one more path. A search that fails leaves its marks: no later path
 * can pass there, and in the end they outline the near side. */
static bool add_path(const wh_vertex_cutter *c, int start, int *queue) {
  int count = visit(c, 2 * start, SOURCE, queue, 0);
  for (int i = 0; i < count; i++) {
    int state = queue[i], v = state / 2, feeder = c->node[v].feeder;
    if (state % 2 == 0) {
      if (feeder != SOURCE)
        count = visit(c, 2 * (feeder == NONE ? v : feeder) + 1, state, queue, count);
    } else if (c->node[v].touches[FAR]) {
      reroute(c, state);
      while (count > 0) *came_from(c, queue[--count]) = NONE;
      return true;
    } else {
      /* The way back into v cancels its path; without a path, it is already marked. */
      count = visit(c, state - 1, state, queue, count);
      for (int e = c->graph->start[v]; e < c->graph->start[v + 1]; e++) {
        int other = c->graph->row[e];
        if (!c->removed[other] && c->node[other].in_band)
          count = visit(c, 2 * other, state, queue, count);
      }
    }
  }
  return false;
}

static int new_side(const node *n) {
  if (!n->in_band) return n->side;
  if (n->came_from[1] != NONE) return NEAR;
  return n->came_from[0] != NONE || n->touches[NEAR] ? SEPARATOR : FAR;
}

/* Keeps the old separator if the new one costs more for the sides that it parts. */
static void adopt_cut(const wh_vertex_cutter *c, wh_bisection *piece, int *sorted) {
  int count = piece->near + piece->far + piece->separator, size[3] = {0};
  for (int i = 0; i < count; i++) size[new_side(&c->node[piece->vertex[i]])]++;
  if ((double)size[SEPARATOR] * piece->near * piece->far >=
      (double)piece->separator * size[NEAR] * size[FAR])
    return;
  int next[3] = {0, size[NEAR], size[NEAR] + size[FAR]};
  for (int i = 0; i < count; i++)
    sorted[next[new_side(&c->node[piece->vertex[i]])]++] = piece->vertex[i];
  memcpy(piece->vertex, sorted, (size_t)count * sizeof *sorted);
  *piece = (wh_bisection){piece->vertex, size[NEAR], size[FAR], size[SEPARATOR]};
}

static void mark_separator(const wh_vertex_cutter *c, const wh_bisection *piece, bool removed) {
  for (int i = 0; i < piece->separator; i++)
    c->removed[piece->vertex[piece->near + piece->far + i]] = removed;
}

void wh_tighten_separator(const wh_vertex_cutter *cutter, int layers, wh_bisection *piece) {
  int *band = cutter->scratch + 3 * (piece->vertex - cutter->vertices);
  mark_separator(cutter, piece, false);
  int count = grow_band(cutter, piece, layers, band), paths = 0;
  for (int i = 0; i < count && !wh_cancelled(); i++)
    if (cutter->node[band[i]].touches[NEAR]) paths += add_path(cutter, band[i], band + count);
  if (paths < piece->separator && !wh_cancelled()) adopt_cut(cutter, piece, band);
  mark_separator(cutter, piece, true);
}
