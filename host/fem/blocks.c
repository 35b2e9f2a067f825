#include "fem/blocks.h"

#include <gsl/gsl_integration.h>
#include <limits.h>
#include <stdlib.h>

#include "base/cancel.h"
#include "mesh/locate.h"

enum { HIGHEST_ORDER = 64 };

/* Within it, a block is the cube from -1 to 1. */
typedef struct {
  wh_vector centre, half;
  double cosine, sine;
} frame;

static frame frame_of(wh_blocks blocks, int block) {
  return (frame){wh_row_vector(blocks.centres, block),
                 wh_times(0.5, wh_row_vector(blocks.sizes, block)), cos(blocks.angle),
                 sin(blocks.angle)};
}

static wh_vector into(const frame *f, wh_vector place) {
  wh_vector d = wh_minus(place, f->centre);
  return (wh_vector){{(f->cosine * d.at[0] + f->sine * d.at[1]) / f->half.at[0],
                      (f->cosine * d.at[1] - f->sine * d.at[0]) / f->half.at[1],
                      d.at[2] / f->half.at[2]}};
}

static wh_vector out_of(const frame *f, wh_vector local) {
  double x = local.at[0] * f->half.at[0], y = local.at[1] * f->half.at[1];
  return wh_plus(f->centre, (wh_vector){{f->cosine * x - f->sine * y, f->sine * x + f->cosine * y,
                                         local.at[2] * f->half.at[2]}});
}

typedef struct {
  double volume;
  wh_vector first;
} moments;

static wh_vector crossing(wh_vector in, double depth, wh_vector out, double height) {
  return wh_plus(in, wh_times(depth / (depth + height), wh_minus(out, in)));
}

/* Adds the part of a tetrahedron that lies within the cube's faces from `face` on. */
static void clip(wh_vector a, wh_vector b, wh_vector c, wh_vector d, int face, moments *sum) {
  const wh_vector corner[4] = {a, b, c, d};
  for (; face < 6; face++) {
    wh_vector in[4], out[4];
    double depth[4], height[4];
    int ins = 0, outs = 0, strictly = 0;
    for (int i = 0; i < 4; i++) {
      double beyond = (face % 2 ? -1 : 1) * corner[i].at[face / 2] - 1;
      strictly += beyond < 0;
      if (beyond > 0) {
        out[outs] = corner[i];
        height[outs++] = beyond;
      } else {
        in[ins] = corner[i];
        depth[ins++] = -beyond;
      }
    }
    if (strictly == 0) return;
    if (outs == 0) continue;
    wh_vector cut[4];
    for (int i = 0; i < ins; i++)
      for (int o = 0; o < outs; o++)
        cut[i * outs + o] = crossing(in[i], depth[i], out[o], height[o]);
    if (ins == 1) {
      clip(in[0], cut[0], cut[1], cut[2], face + 1, sum);
      return;
    }
    /* A prism is left, whose edges join p[i] to p[i + 3]. */
    const wh_vector *p = ins == 2 ? (wh_vector[]){in[0], cut[0], cut[1], in[1], cut[2], cut[3]}
                                  : (wh_vector[]){in[0], in[1], in[2], cut[0], cut[1], cut[2]};
    for (int i = 0; i < 3; i++) clip(p[i], p[i + 1], p[i + 2], p[i + 3], face + 1, sum);
    return;
  }
  double volume = fabs(wh_dot(wh_minus(b, a), wh_cross(wh_minus(c, a), wh_minus(d, a)))) / 6;
  sum->volume += volume;
  sum->first = wh_plus(sum->first, wh_times(volume / 4, wh_plus(wh_plus(a, b), wh_plus(c, d))));
}

/* The rows so far, and the block at hand. */
typedef struct {
  const wh_mesh *mesh;
  frame frame;
  double volume;
  wh_vector spans;
  size_t count, room, first;
  size_t *entry_of; /* each vertex's latest, from 1 */
  int *block, *vertex;
  double *value;
} rows;

static void rows_free(rows *r) {
  if (!r) return;
  wh_free(r->entry_of);
  wh_free(r->block);
  wh_free(r->vertex);
  wh_free(r->value);
  wh_free(r);
}
WH_DEFINE_OWNED(rows)

static wh_status add(rows *r, int vertex, double value, wh_error *error) {
  if (r->entry_of[vertex] <= r->first) {
    if (r->count == r->room) {
      r->room *= 2;
      WH_RESIZE(r->block, r->room);
      WH_RESIZE(r->vertex, r->room);
      WH_RESIZE(r->value, r->room);
    }
    r->vertex[r->count] = vertex;
    r->value[r->count] = 0;
    r->entry_of[vertex] = ++r->count;
  }
  r->value[r->entry_of[vertex] - 1] += value;
  return WH_OK;
}

/* A linear function's integral is the volume times its value at the centroid. */
static wh_status visit(void *context, int cell, wh_error *error) {
  rows *r = context;
  const int *corners = wh_mesh_corners(r->mesh, cell);
  wh_simplex local = {.corners = 4};
  for (int i = 0; i < 4; i++) local.corner[i] = into(&r->frame, r->mesh->place[corners[i]]);
  wh_box box = wh_simplex_box(&local);
  for (int k = 0; k < 3; k++)
    if (box.low.at[k] >= 1 || box.high.at[k] <= -1) return WH_OK;
  moments sum = {0};
  clip(local.corner[0], local.corner[1], local.corner[2], local.corner[3], 0, &sum);
  if (!(sum.volume > 0)) return WH_OK;
  wh_shape shape;
  wh_simplex_shape(&local, &shape);
  wh_vector centroid = wh_minus(wh_times(1 / sum.volume, sum.first), local.corner[0]);
  for (int i = 0; i < 4; i++) {
    double weight = (i == 0) + wh_dot(shape.gradient[i], centroid);
    WH_TRY(add(r, corners[i], sum.volume * fmax(weight, 0), error));
  }
  r->volume += sum.volume;
  for (int k = 0; k < 3; k++) r->spans.at[k] += 2 * sum.volume / (box.high.at[k] - box.low.at[k]);
  return WH_OK;
}

static wh_status check_blocks(wh_blocks blocks, wh_error *error) {
  if (blocks.centres->columns == 3 && blocks.sizes->columns == 3 &&
      blocks.centres->rows == blocks.sizes->rows)
    return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT, "each block needs a centre and a size of three numbers");
}

wh_status wh_block_averages(wh_mesh *mesh, wh_blocks blocks, wh_dense *summary,
                            wh_sparse **averages, wh_error *error) {
  WH_TRY(check_blocks(blocks, error));
  if (mesh->dimension != 3) return WH_FAIL(error, WH_BAD_INPUT, "blocks need tetrahedra");
  WH_TRY(wh_mesh_index_cells(mesh, error));
  WH_OWNED(rows) *r = NULL;
  WH_NEW(r, 1);
  r->mesh = mesh;
  r->room = 64;
  WH_NEW(r->entry_of, mesh->vertices);
  WH_NEW(r->block, r->room);
  WH_NEW(r->vertex, r->room);
  WH_NEW(r->value, r->room);
  for (int b = 0; b < blocks.centres->rows; b++) {
    WH_TRY(wh_check_cancelled(error));
    r->frame = frame_of(blocks, b);
    r->first = r->count;
    r->volume = 0;
    r->spans = (wh_vector){{0}};
    wh_box box = wh_box_empty();
    for (int i = 0; i < 8; i++)
      wh_box_include(
          &box, out_of(&r->frame, (wh_vector){{i & 1 ? 1 : -1, i & 2 ? 1 : -1, i & 4 ? 1 : -1}}));
    WH_TRY(wh_box_tree_visit(mesh->cell_tree, &box, visit, r, error));
    for (size_t e = r->first; e < r->count; e++) {
      r->block[e] = b;
      r->value[e] /= r->volume;
    }
    wh_dense_column(summary, WH_BLOCK_COVERED)[b] = r->volume / 8;
    for (int k = 0; k < 3 && r->volume > 0; k++)
      wh_dense_column(summary, WH_BLOCK_SPANS + k)[b] = r->spans.at[k] / r->volume;
  }
  return wh_sparse_from_triplets(blocks.centres->rows, mesh->vertices, r->count, r->block,
                                 r->vertex, r->value, averages, error);
}

typedef struct {
  double place[HIGHEST_ORDER], weight[HIGHEST_ORDER];
} rule;

static wh_status fill_rule(int order, rule *made, wh_error *error) {
  gsl_integration_glfixed_table *table = gsl_integration_glfixed_table_alloc((size_t)order);
  if (!table) return WH_FAIL(error, WH_NO_MEMORY, "out of memory for a quadrature rule");
  for (int i = 0; i < order; i++)
    gsl_integration_glfixed_point(-1, 1, (size_t)i, &made->place[i], &made->weight[i], table);
  gsl_integration_glfixed_table_free(table);
  return WH_OK;
}

wh_status wh_block_nodes(wh_blocks blocks, const wh_dense *orders, wh_dense **nodes,
                         wh_error *error) {
  WH_TRY(check_blocks(blocks, error));
  WH_TRY(check_blocks((wh_blocks){blocks.centres, orders, 0}, error));
  WH_SCOPED rule *rules = NULL;
  WH_NEW(rules, HIGHEST_ORDER + 1);
  double count = 0;
  for (int b = 0; b < orders->rows; b++) {
    double product = 1;
    for (int k = 0; k < 3; k++) {
      double order = wh_dense_column(orders, k)[b];
      if (!(order >= 1 && order <= HIGHEST_ORDER))
        return WH_FAIL(error, WH_BAD_INPUT, "a rule has from 1 to %d points", HIGHEST_ORDER);
      if (rules[(int)order].weight[0] == 0)
        WH_TRY(fill_rule((int)order, &rules[(int)order], error));
      product *= (int)order;
    }
    count += product;
  }
  if (count > INT_MAX) return WH_FAIL(error, WH_TOO_LARGE, "these blocks need too many points");
  WH_TRY(wh_dense_new((int)count, 5, nodes, error));
  wh_dense places = wh_dense_view(*nodes, 2, 3);
  for (int b = 0, row = 0; b < orders->rows; b++) {
    frame f = frame_of(blocks, b);
    wh_vector n = wh_row_vector(orders, b);
    for (int i = 0; i < (int)n.at[0] * (int)n.at[1] * (int)n.at[2]; i++, row++) {
      wh_vector local;
      double weight = 1;
      for (int k = 0, rest = i; k < 3; k++) {
        int order = (int)n.at[k];
        local.at[k] = rules[order].place[rest % order];
        weight *= rules[order].weight[rest % order] / 2;
        rest /= order;
      }
      wh_dense_column(*nodes, 0)[row] = b + 1;
      wh_dense_column(*nodes, 1)[row] = weight;
      wh_set_row_vector(&places, row, out_of(&f, local));
    }
  }
  return WH_OK;
}
