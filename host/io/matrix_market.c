#include "io/matrix_market.h"

#include "base/atomic_file.h"
#include "base/cancel.h"

wh_status wh_matrix_market_write(const wh_sparse *matrix, const char *path, wh_error *error) {
  WH_OWNED(wh_atomic_file) *file = NULL;
  WH_TRY(wh_atomic_file_open(path, &file, error));
  (void)fprintf(file->stream, "%%%%MatrixMarket matrix coordinate real general\n%d %d %d\n",
                matrix->rows, matrix->columns, wh_sparse_entries(matrix));
  for (int j = 0; j < matrix->columns; j++) {
    WH_TRY(wh_check_cancelled(error));
    for (int k = matrix->start[j]; k < matrix->start[j + 1]; k++)
      (void)fprintf(file->stream, "%d %d %.17g\n", matrix->row[k] + 1, j + 1, matrix->value[k]);
  }
  return wh_atomic_file_commit(file, error);
}
