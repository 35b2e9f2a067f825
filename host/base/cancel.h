/* Stopping a long computation from a signal handler. */
#pragma once

#include <stdbool.h>

#include "base/status.h"

/* Safe to call from a signal handler. */
void wh_set_cancelled(bool cancelled);
/* Cheap, and safe on any thread. */
bool wh_cancelled(void);
/* Long loops call `WH_TRY(wh_check_cancelled(error))` several times a second. */
wh_status wh_check_cancelled(wh_error *error);
