/* Allocation that fails with a message, and variables that free themselves. */
#pragma once

#include <stddef.h>

#include "base/status.h"

/* Zeroed memory, or NULL with `error` worded. A count of zero still gives a pointer. */
void *wh_allocate(size_t count, size_t size, wh_error *error);
/* Like realloc: added memory is not zeroed, and on failure the old block stays valid. */
void *wh_reallocate(void *block, size_t count, size_t size, wh_error *error);
void wh_free(void *block);

/* Bytes that this process can still hope for: the least of free memory and its limits. */
size_t wh_available_memory(void);
/* For tests: the allocation after `count` more fails, once. A negative count disarms it. */
void wh_fail_allocation_after(long count);

/* Allocates `count` zeroed elements or returns. Needs a `wh_error *error` in scope. */
#define WH_NEW(pointer, count)                                                                     \
  do {                                                                                             \
    (pointer) = wh_allocate((size_t)(count), sizeof(__typeof__(*(pointer))), error);               \
    if (!(pointer)) return WH_NO_MEMORY;                                                           \
  } while (0)

#define WH_RESIZE(pointer, count)                                                                  \
  do {                                                                                             \
    void *resized_ =                                                                               \
        wh_reallocate((pointer), (size_t)(count), sizeof(__typeof__(*(pointer))), error);          \
    if (!resized_) return WH_NO_MEMORY;                                                            \
    (pointer) = resized_;                                                                          \
  } while (0)

void wh_free_variable(void *address);

/* `WH_SCOPED double *work = NULL;` is freed on every way out of its block. */
#define WH_SCOPED __attribute__((cleanup(wh_free_variable)))

/* Declares `WH_OWNED(type) *x = NULL;` for a type whose `type_free` accepts NULL. */
#define WH_DEFINE_OWNED(type)                                                                      \
  static inline void type##_free_variable(                                                         \
      type **address) { /* NOLINT(bugprone-macro-parentheses) */                                   \
    type##_free(*address);                                                                         \
  }
#define WH_OWNED(type) __attribute__((cleanup(type##_free_variable))) type

/* Hands a scoped or owned pointer on: `*result = WH_TAKE(matrix);`. */
#define WH_TAKE(pointer)                                                                           \
  ({                                                                                               \
    __typeof__(pointer) taken_ = (pointer);                                                        \
    (pointer) = NULL;                                                                              \
    taken_;                                                                                        \
  })
