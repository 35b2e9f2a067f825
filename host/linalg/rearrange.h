/* Picking, ordering and joining the rows of dense matrices. Row numbers here start at 1 and are
 * held in dense matrices themselves, as scripts have them. */
#pragma once

#include <stdbool.h>

#include "linalg/dense.h"

/* Refuses any entry that is not a whole number from 1 to `most`. Errors call it `what`. */
wh_status wh_check_indices(const char *what, const wh_dense *indices, int most, wh_error *error);

/* The rows whose first column is neither zero nor NaN. */
wh_status wh_dense_which(const wh_dense *a, wh_dense **rows, wh_error *error);
/* The rows in ascending order of the first column, then the second, and so on. Ties keep their
 * order, and NaN comes last. */
wh_status wh_dense_order(const wh_dense *a, wh_dense **rows, wh_error *error);
wh_status wh_dense_take(const wh_dense *a, const wh_dense *rows, wh_dense **taken, wh_error *error);
/* A copy of `into` with `rows` replaced. */
wh_status wh_dense_scatter(const wh_dense *into, const wh_dense *rows, const wh_dense *values,
                           wh_dense **result, wh_error *error);
/* Joins the parts side by side, or one under another. */
wh_status wh_dense_join(int count, const wh_dense *parts, bool beside, wh_dense **joined,
                        wh_error *error);
wh_status wh_dense_transpose(const wh_dense *a, wh_dense **transposed, wh_error *error);
