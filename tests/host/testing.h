/* cmocka, and the assertions that numeric tests share. */
#pragma once

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/status.h"

/* Needs a `wh_error error` in scope. */
#define assert_ok(call)                                                                            \
  do {                                                                                             \
    if ((call) != WH_OK) fail_msg("%s", error.message);                                            \
  } while (0)

#define assert_close(got, wanted, tolerance)                                                       \
  do {                                                                                             \
    double got_ = (got), wanted_ = (wanted);                                                       \
    if (!(fabs(got_ - wanted_) <= (tolerance)))                                                    \
      fail_msg("%s is %.15g, expected %.15g", #got, got_, wanted_);                                \
  } while (0)
