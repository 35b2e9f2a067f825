#include "linalg/product.h"

#include <cblas.h>

wh_status wh_check_product(int a_rows, int a_columns, int b_rows, int b_columns, wh_error *error) {
  if (a_columns == b_rows) return WH_OK;
  return WH_FAIL(error, WH_BAD_INPUT,
                 "cannot multiply %d x %d by %d x %d: the first must have as many columns as the "
                 "second has rows",
                 a_rows, a_columns, b_rows, b_columns);
}

wh_status wh_product_dense_dense(const wh_dense *a, const wh_dense *b, wh_dense **product,
                                 wh_error *error) {
  WH_TRY(wh_check_product(a->rows, a->columns, b->rows, b->columns, error));
  WH_TRY(wh_dense_new(a->rows, b->columns, product, error));
  if (wh_dense_size(a) > 0 && b->columns > 0)
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, a->rows, b->columns, a->columns, 1,
                a->value, a->rows, b->value, b->rows, 0, (*product)->value, a->rows);
  return WH_OK;
}

wh_status wh_product_sparse_dense(const wh_sparse *a, const wh_dense *b, wh_dense **product,
                                  wh_error *error) {
  WH_TRY(wh_check_product(a->rows, a->columns, b->rows, b->columns, error));
  WH_TRY(wh_dense_new(a->rows, b->columns, product, error));
  wh_sparse_apply(1, a, b, *product);
  return WH_OK;
}
