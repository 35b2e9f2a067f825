/* Matrix products that check their sizes and allocate their result. */
#pragma once

#include "linalg/sparse.h"

wh_status wh_check_product(int a_rows, int a_columns, int b_rows, int b_columns, wh_error *error);
wh_status wh_product_dense_dense(const wh_dense *a, const wh_dense *b, wh_dense **product,
                                 wh_error *error);
wh_status wh_product_sparse_dense(const wh_sparse *a, const wh_dense *b, wh_dense **product,
                                  wh_error *error);
