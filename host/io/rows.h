/* Picking, matching and grouping the rows of columns. Rows count from 1, and NaN is missing. */
#pragma once

#include "linalg/dense.h"

/* The values at `rows`; missing where the row is. */
wh_status wh_rows_take(const wh_dense *values, const wh_dense *rows, wh_dense **taken,
                       wh_error *error);

/* For each row of `wanted`, the first row of `keys` that equals it in every column, or NaN. */
wh_status wh_rows_match(const wh_dense *wanted, const wh_dense *keys, wh_dense **rows,
                        wh_error *error);

/* The distinct values of a column, in rising order. */
wh_status wh_rows_distinct(const wh_dense *values, wh_dense **distinct, wh_error *error);
