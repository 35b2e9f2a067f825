#include "fem/recovery.h"

#include <string.h>

#include "base/cancel.h"
#include "mesh/faces.h"
#include "mesh/pattern.h"

enum { MOST_TERMS = 55, SPARE_RINGS = 2 };
/* A term is left out if the earlier ones leave less than this share of it. */
static const double independent = 1e-4;
/* The sine of the steepest chord in a patch, past which a surface might fold over its tangent. */
static const double steepest = 0.6;

typedef struct {
  wh_vector row[3];
} projector;

typedef struct {
  int vertex, ring;
  wh_vector offset; /* from the patch's centre, which is its first member */
} member;

typedef struct {
  const wh_mesh *mesh;
  int degree, terms, power[MOST_TERMS][3]; /* by degree, without the constant */
  wh_vector tangent[3];
  member *members;
  int count, *seen_from;
  double *q; /* the monomials at the members, which become orthonormal; then the weights */
  size_t room;
  double r[MOST_TERMS][MOST_TERMS]; /* a zero diagonal marks a term that is left out */
} patch;

static void list_terms(patch *p) {
  int dimension = p->mesh->dimension;
  for (int total = 1; total <= p->degree; total++)
    for (int z = 0; z <= (dimension > 2 ? total : 0); z++)
      for (int y = 0; y <= (dimension > 1 ? total - z : 0); y++)
        memcpy(p->power[p->terms++], (int[]){total - y - z, y, z}, sizeof *p->power);
}

/* Takes from v its parts along some orthonormal vectors. */
static wh_vector rejected(wh_vector v, const wh_vector *basis, int count) {
  for (int a = 0; a < count; a++) v = wh_minus(v, wh_times(wh_dot(v, basis[a]), basis[a]));
  return v;
}

static wh_vector unit(wh_vector v) {
  return wh_times(1 / wh_length(v), v);
}

/* At each vertex, the sum of the projectors onto its cells. */
static void add_projectors(const wh_mesh *mesh, projector *sums) {
  for (int cell = 0; cell < mesh->cells; cell++) {
    wh_simplex simplex;
    wh_vector basis[3];
    wh_mesh_simplex(mesh, cell, &simplex);
    for (int a = 0; a < mesh->dimension; a++) {
      basis[a] = unit(rejected(wh_minus(simplex.corner[a + 1], simplex.corner[0]), basis, a));
      for (int i = 0; i <= mesh->dimension; i++)
        for (int k = 0; k < 3; k++) {
          wh_vector *row = &sums[wh_mesh_corners(mesh, cell)[i]].row[k];
          *row = wh_plus(*row, wh_times(basis[a].at[k], basis[a]));
        }
    }
  }
}

/* Any frame near the tangent will do, as the fit corrects it. */
static void choose_tangents(patch *p, const projector *sum) {
  for (int a = 0; a < p->mesh->dimension; a++) {
    wh_vector best = {{0}};
    for (int k = 0; k < 3; k++) {
      wh_vector row = rejected(sum->row[k], p->tangent, a);
      if (wh_length(row) > wh_length(best)) best = row;
    }
    p->tangent[a] = unit(best);
  }
}

/* Returns whether the patch, before this ring, had reached the boundary. */
static bool add_ring(patch *p, int ring) {
  const wh_mesh *mesh = p->mesh;
  int centre = p->members[0].vertex, before = p->count;
  bool at_boundary = false;
  for (int m = 0; m < before; m++) {
    member from = p->members[m];
    at_boundary = at_boundary || mesh->on_boundary[from.vertex];
    if (from.ring != ring - 1) continue;
    wh_vector here = mesh->place[from.vertex];
    for (int e = mesh->pattern->start[from.vertex]; e < mesh->pattern->start[from.vertex + 1];
         e++) {
      int next = mesh->pattern->row[e];
      if (p->seen_from[next] == centre + 1) continue;
      p->seen_from[next] = centre + 1;
      wh_vector step = wh_minus(wh_mesh_unwrap(mesh, mesh->place[next], here), here);
      wh_vector offset = wh_plus(from.offset, step);
      double height = wh_length(rejected(offset, p->tangent, mesh->dimension));
      if (ring == 1 || height <= steepest * wh_length(offset))
        p->members[p->count++] = (member){next, ring, offset};
    }
  }
  return at_boundary;
}

static double dot(int count, const double *a, const double *b) {
  double sum = 0;
  for (int i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

static double *column(const patch *p, int term) {
  return p->q + (size_t)term * (size_t)p->count;
}

static double weight_of(const member *m) {
  return m->ring ? 1.0 / (m->ring * m->ring) : 0;
}

/* Gram and Schmidt's step, made twice for accuracy. Returns whether the column is kept. */
static bool orthonormalise(patch *p, int term) {
  double *own = column(p, term), before = sqrt(dot(p->count, own, own));
  for (int t = 0; t < term; t++) p->r[t][term] = 0;
  for (int pass = 0; pass < 2; pass++)
    for (int t = 0; t < term; t++) {
      const double *other = column(p, t);
      double along = dot(p->count, other, own);
      p->r[t][term] += along;
      for (int m = 0; m < p->count; m++) own[m] -= along * other[m];
    }
  double after = sqrt(dot(p->count, own, own));
  bool is_kept = after > (term < p->mesh->dimension ? 0 : independent) * before;
  p->r[term][term] = is_kept ? after : 0;
  for (int m = 0; m < p->count; m++) own[m] = is_kept ? own[m] / after : 0;
  return is_kept;
}

/* The QR factors of the weighted monomials. Returns whether every term is kept. */
static bool factor(patch *p) {
  int dimension = p->mesh->dimension;
  /* Coordinates in which the patch is round, so that flat cells do no harm. */
  double *local = column(p, p->terms);
  for (int a = 0; a < dimension; a++) {
    for (int m = 0; m < p->count; m++)
      column(p, a)[m] = wh_dot(p->members[m].offset, p->tangent[a]);
    orthonormalise(p, a);
  }
  memcpy(local, p->q, (size_t)dimension * (size_t)p->count * sizeof *local);
  bool is_whole = true;
  for (int t = 0; t < p->terms; t++) {
    for (int m = 0; m < p->count; m++) {
      double value = weight_of(&p->members[m]);
      for (int a = 0; a < dimension; a++)
        for (int k = 0; k < p->power[t][a]; k++) value *= column(p, p->terms + a)[m];
      column(p, t)[m] = value;
    }
    is_whole = orthonormalise(p, t) && is_whole;
  }
  return is_whole;
}

static wh_status gather(patch *p, int vertex, bool *is_whole, wh_error *error) {
  p->members[0] = (member){vertex, 0, {{0}}};
  p->count = 1;
  p->seen_from[vertex] = vertex + 1;
  *is_whole = false;
  for (int ring = 1, last = p->degree + SPARE_RINGS; ring <= last && !*is_whole; ring++) {
    bool is_one_sided = add_ring(p, ring) && ring < p->degree;
    int wanted = p->mesh->dimension == 1 ? p->terms : p->terms + p->terms / 5;
    if (ring < last && (is_one_sided || p->count <= wanted)) continue;
    size_t size = (size_t)p->count * (size_t)(p->terms + 3);
    if (size > p->room) {
      WH_RESIZE(p->q, size);
      p->room = size;
    }
    *is_whole = factor(p);
  }
  return WH_OK;
}

/* Leaves beyond Q the weights that give the fit's slope along each local coordinate: the first rows
 * of R^-1 Q', times those of the members. */
static void find_slopes(patch *p) {
  for (int a = 0; a < p->mesh->dimension; a++) {
    double row[MOST_TERMS] = {0}, *weights = column(p, p->terms + a);
    memset(weights, 0, (size_t)p->count * sizeof *weights);
    for (int t = a; t < p->terms; t++) {
      if (p->r[t][t] == 0) continue;
      double sum = t == a;
      for (int s = a; s < t; s++) sum -= row[s] * p->r[s][t];
      row[t] = sum / p->r[t][t];
      for (int m = 0; m < p->count; m++) weights[m] += row[t] * column(p, t)[m];
    }
    for (int m = 0; m < p->count; m++) weights[m] *= weight_of(&p->members[m]);
  }
}

/* The fitted tangents span a simplex, and the gradients of its corners are their dual basis. */
static void write_gradients(const patch *p, const wh_dense *values, wh_dense *gradients) {
  int dimension = p->mesh->dimension, centre = p->members[0].vertex;
  wh_simplex spanned = {.corners = dimension + 1};
  wh_shape dual;
  for (int a = 0; a < dimension; a++)
    for (int m = 0; m < p->count; m++)
      spanned.corner[a + 1] = wh_plus(spanned.corner[a + 1],
                                      wh_times(column(p, p->terms + a)[m], p->members[m].offset));
  wh_simplex_shape(&spanned, &dual);
  for (int j = 0; j < values->columns; j++) {
    const double *value = wh_dense_column(values, j);
    for (int a = 0; a < dimension; a++) {
      double slope = 0;
      for (int m = 0; m < p->count; m++)
        slope += column(p, p->terms + a)[m] * (value[p->members[m].vertex] - value[centre]);
      for (int k = 0; k < p->mesh->ambient; k++)
        wh_dense_column(gradients, k * values->columns + j)[centre] +=
            slope * dual.gradient[a + 1].at[k];
    }
  }
}

static void patch_free(patch *p) {
  if (!p) return;
  wh_free(p->members);
  wh_free(p->seen_from);
  wh_free(p->q);
  wh_free(p);
}
WH_DEFINE_OWNED(patch)

wh_status wh_recover_gradients(wh_mesh *mesh, int degree, const wh_dense *values,
                               wh_dense *gradients, int *starved, wh_error *error) {
  if (values->rows != mesh->vertices)
    return WH_FAIL(error, WH_BAD_INPUT, "a gradient needs a value at each vertex");
  WH_TRY(wh_mesh_find_pattern(mesh, error));
  WH_TRY(wh_mesh_find_neighbours(mesh, error));
  WH_OWNED(patch) *p = NULL;
  WH_SCOPED projector *sums = NULL;
  WH_NEW(p, 1);
  WH_NEW(p->members, mesh->vertices);
  WH_NEW(p->seen_from, mesh->vertices);
  p->mesh = mesh;
  p->degree = degree;
  list_terms(p);
  for (int a = 0; a < mesh->dimension; a++) p->tangent[a].at[a] = 1;
  if (mesh->dimension < mesh->ambient) {
    WH_NEW(sums, mesh->vertices);
    add_projectors(mesh, sums);
  }
  *starved = 0;
  for (int v = 0; v < mesh->vertices; v++) {
    if (v % 256 == 0) WH_TRY(wh_check_cancelled(error));
    if (sums) choose_tangents(p, &sums[v]);
    bool is_whole = false;
    WH_TRY(gather(p, v, &is_whole, error));
    *starved += !is_whole;
    find_slopes(p);
    write_gradients(p, values, gradients);
  }
  return WH_OK;
}
