/* The body of wh_multiply_blocks, included once for each instruction set. The includer defines
 * NAMED, TARGET, VECTOR, LANES, TILE_ROWS, and the vector operations that NAMED selects. */

/* Up to three vectors by `height` rows, held in registers. The last vector has `tail` lanes. */
TARGET static inline __attribute__((always_inline)) void
NAMED(tile)(const wh_block_product *p, int i, int j, int vectors, int height, int tail) {
  int rows = p->rows - j < height ? p->rows - j : height;
  const double *b[TILE_ROWS];
  VECTOR sum[TILE_ROWS][3];
  UNROLLED for (int r = 0; r < height; r++) {
    b[r] = p->b + offset(p->b_row, j + (r < rows ? r : 0));
    UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = NAMED(spread)(0);
  }
  /* The first tile of these rows fetches the next rows of B, a cache line for each term. */
  bool fetching = i == 0 && height == TILE_ROWS && j + height < p->rows;
  const double *next[8];
  for (int r = 0; fetching && r < 8; r++)
    next[r] = p->b + offset(p->b_row, j + height + r < p->rows ? j + height + r : j + height);
  const double *a = p->a + i;
  for (int k = 0; k < p->terms; k++, a += p->a_stride) {
    size_t term = offset(p->b_term, k);
    if (fetching) __builtin_prefetch(next[k & 7] + term);
    VECTOR left[3];
    UNROLLED for (int v = 0; v < vectors; v++) {
      left[v] = NAMED(load)(a + (size_t)v * LANES, v + 1 < vectors ? LANES : tail);
    }
    UNROLLED for (int r = 0; r < height; r++) {
      VECTOR right = NAMED(spread)(b[r][term]);
      UNROLLED for (int v = 0; v < vectors; v++) sum[r][v] = NAMED(fma)(left[v], right, sum[r][v]);
    }
  }
  /* All loads come before any store: a load waits long on a partial store that it overlaps. */
  double *c[TILE_ROWS];
  UNROLLED for (int r = 0; r < height; r++) {
    c[r] = p->c + offset(p->c_row, j + (r < rows ? r : 0)) + i;
    if (p->assign) continue;
    UNROLLED for (int v = 0; v < vectors; v++) {
      VECTOR old = NAMED(load)(c[r] + (size_t)v * LANES, v + 1 < vectors ? LANES : tail);
      sum[r][v] = NAMED(subtract)(old, sum[r][v]);
    }
  }
  /* Rows past the end repeat the first, so storing them changes nothing. */
  UNROLLED for (int r = 0; r < height; r++) {
    UNROLLED for (int v = 0; v < vectors; v++) {
      NAMED(store)(c[r] + (size_t)v * LANES, v + 1 < vectors ? LANES : tail, sum[r][v]);
    }
  }
}

TARGET static inline __attribute__((always_inline)) void NAMED(tile_row)(const wh_block_product *p,
                                                                         int j, int height) {
  int i = 0;
  for (; p->width - i >= 3 * LANES && p->width - i != 4 * LANES; i += 3 * LANES)
    NAMED(tile)(p, i, j, 3, height, LANES);
  for (; p->width - i == 4 * LANES || p->width - i == 2 * LANES; i += 2 * LANES)
    NAMED(tile)(p, i, j, 2, height, LANES);
  int left = p->width - i;
  if (left > 2 * LANES)
    NAMED(tile)(p, i, j, 3, height, left - 2 * LANES);
  else if (left > LANES)
    NAMED(tile)(p, i, j, 2, height, left - LANES);
  else if (left == LANES)
    NAMED(tile)(p, i, j, 1, height, LANES);
  else if (left > 0)
    NAMED(tile)(p, i, j, 1, height, left);
}

TARGET static void NAMED(multiply)(const wh_block_product *product) {
  const wh_block_product p = *product; /* a copy, which the stores cannot alias */
  int j = 0;
  for (; p.rows - j > TILE_ROWS / 2; j += TILE_ROWS) NAMED(tile_row)(&p, j, TILE_ROWS);
  if (j < p.rows) NAMED(tile_row)(&p, j, TILE_ROWS / 2);
}

TARGET static void NAMED(dots)(const double *row, int rows, int width, const double *x,
                               const int *index, double *c) {
  int whole = (width - 1) / LANES * LANES;
  VECTOR last = NAMED(load)(x + whole, width - whole);
  for (int j = 0; j < rows; j++, row += width) {
    VECTOR sum = NAMED(fma)(NAMED(load)(row + whole, width - whole), last, NAMED(spread)(0));
    for (int i = 0; i < whole; i += LANES)
      sum = NAMED(fma)(NAMED(load)(row + i, LANES), NAMED(load)(x + i, LANES), sum);
    c[index[j]] -= NAMED(total)(sum);
  }
}

#undef NAMED
#undef TARGET
#undef VECTOR
#undef LANES
#undef TILE_ROWS
