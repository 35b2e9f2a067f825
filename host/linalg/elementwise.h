/* Arithmetic on each entry of a dense matrix. NaN stands for a missing cell. */
#pragma once

#include "linalg/dense.h"

/* `name` is exp, log, sqrt, sin, cos, tan, abs, log10, log2, log1p, floor or is_finite. */
wh_status wh_elementwise_map(const char *name, const wh_dense *a, wh_dense **result,
                             wh_error *error);

/* A matrix, or the number when the matrix is NULL. */
typedef struct {
  const wh_dense *matrix;
  double number;
} wh_operand;

/* `name` is + - * / ^ min max, or one of == ~= < <= > >=, which give 0 or 1. A number goes with
 * every entry, and a single column with every column. */
wh_status wh_elementwise_combine(const char *name, wh_operand a, wh_operand b, wh_dense **result,
                                 wh_error *error);
