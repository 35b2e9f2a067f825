#include "base/cancel.h"

#include <stdatomic.h>

static atomic_bool requested;

void wh_set_cancelled(bool cancelled) {
  requested = cancelled;
}

bool wh_cancelled(void) {
  return requested;
}

wh_status wh_check_cancelled(wh_error *error) {
  return requested ? WH_FAIL(error, WH_CANCELLED, "interrupted") : WH_OK;
}
