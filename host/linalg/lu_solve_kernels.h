/* The loops of lu_solve.c, compiled once for each instruction set. `work` has a row of `vectors`
 * for each unknown. */

/* Forwards through the transpose of a triangle. */
TARGET INLINED void NAMED(forward)(const side *in, VECTOR *work, ptrdiff_t vectors) {
  const side t = *in;
  for (int j = 0; j < t.columns; j++) {
    ptrdiff_t e = t.start[j], diagonal = t.start[j + 1] - 1;
    VECTOR even[VECTORS] = {0}, odd[VECTORS] = {0}, *own = work + j * vectors;
    UNROLLED for (int v = 0; v < vectors; v++) even[v] = in->scale[j] * own[v];
    for (; e + 1 < diagonal; e += 2) {
      UNROLLED for (int v = 0; v < vectors; v++) {
        even[v] -= t.value[e] * work[t.row[e] * vectors + v];
        odd[v] -= t.value[e + 1] * work[t.row[e + 1] * vectors + v];
      }
    }
    double reciprocal = 1 / t.value[diagonal];
    UNROLLED for (int v = 0; v < vectors; v++) {
      if (e < diagonal) odd[v] -= t.value[e] * work[t.row[e] * vectors + v];
      own[v] = (even[v] + odd[v]) * reciprocal;
    }
  }
}

TARGET INLINED void NAMED(backward)(const side *out, VECTOR *work, ptrdiff_t vectors) {
  const side t = *out;
  for (int j = t.columns - 1; j >= 0; j--) {
    ptrdiff_t first = t.start[j], diagonal = t.start[j + 1] - 1;
    VECTOR solved[VECTORS], *own = work + j * vectors;
    double reciprocal = 1 / t.value[diagonal], scale = out->scale[j];
    UNROLLED for (int v = 0; v < vectors; v++) {
      solved[v] = own[v] * reciprocal;
      own[v] = scale * solved[v];
    }
    for (ptrdiff_t e = diagonal - 1; e >= first; e--) {
      VECTOR *other = work + t.row[e] * vectors;
      double value = t.value[e];
      UNROLLED for (int v = 0; v < vectors; v++) other[v] -= value * solved[v];
    }
  }
}

TARGET INLINED void NAMED(sweep)(const side *in, const side *out, double *work, int vectors) {
  NAMED(forward)(in, (VECTOR *)work, vectors);
  NAMED(backward)(out, (VECTOR *)work, vectors);
}

TARGET static void NAMED(solve_columns)(const side *in, const side *out, const wh_dense *x,
                                        double *work) {
  int vectors = (x->columns + LANES - 1) / LANES;
  NAMED(copy_rows)(x, 0, x->rows, (wh_rows){work, vectors * LANES, -1, in->rank}, false);
  switch (vectors) {
  case 1:
    NAMED(sweep)(in, out, work, 1);
    break;
  case 2:
    NAMED(sweep)(in, out, work, 2);
    break;
  case 3:
    NAMED(sweep)(in, out, work, 3);
    break;
  default:
    NAMED(sweep)(in, out, work, VECTORS);
  }
  NAMED(copy_rows)(x, 0, x->rows, (wh_rows){work, vectors * LANES, -1, out->rank}, true);
}
