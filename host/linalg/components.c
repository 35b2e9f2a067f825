#include "linalg/components.h"

#include <string.h>

wh_status wh_sparse_components(const wh_sparse *pattern, int *labels, int *count, wh_error *error) {
  WH_SCOPED int *stack = NULL;
  WH_NEW(stack, pattern->columns);
  memset(labels, 0, (size_t)pattern->columns * sizeof *labels);
  *count = 0;
  for (int first = 0; first < pattern->columns; first++) {
    if (labels[first]) continue;
    labels[first] = ++*count;
    stack[0] = first;
    for (int waiting = 1; waiting > 0;) {
      int v = stack[--waiting];
      for (int e = pattern->start[v]; e < pattern->start[v + 1]; e++) {
        if (!labels[pattern->row[e]]) stack[waiting++] = pattern->row[e];
        labels[pattern->row[e]] = *count;
      }
    }
  }
  return WH_OK;
}
