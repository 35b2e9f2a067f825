/* How the core reports failure: a status for the program, and a message for the user. */
#pragma once

typedef enum {
  WH_OK = 0,
  WH_BAD_INPUT,
  WH_NO_MEMORY,
  WH_NOT_POSITIVE_DEFINITE,
  WH_TOO_LARGE,
  WH_IO_ERROR,
  WH_CANCELLED,
} wh_status;

typedef struct {
  char message[1024];
} wh_error;

void wh_describe(wh_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Words the cause and the cure, and yields the status: `return WH_FAIL(error, status, ...)`. */
#define WH_FAIL(error, status, ...) (wh_describe((error), __VA_ARGS__), (status))

/* Passes a failure up to the caller. */
#define WH_TRY(call)                                                                               \
  do {                                                                                             \
    wh_status tried_ = (call);                                                                     \
    if (tried_ != WH_OK) return tried_;                                                            \
  } while (0)
