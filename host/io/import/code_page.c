#include "io/import/code_page.h"

#include <stdio.h>
#include <uchardet.h>

#include "base/cancel.h"
#include "base/progress.h"

enum { STEP = 1 << 20 };

static wh_status feed(uchardet_t detector, wh_span text, wh_error *error) {
  while (text.length > 0) {
    WH_TRY(wh_check_cancelled(error));
    wh_progress("guessing the encoding: %zu MB to go", text.length >> 20);
    size_t count = text.length < STEP ? text.length : STEP;
    if (uchardet_handle_data(detector, text.start, count) != 0)
      return WH_FAIL(error, WH_NO_MEMORY, "there is no memory left to guess an encoding");
    text = wh_span_after(text, count);
  }
  uchardet_data_end(detector);
  return WH_OK;
}

wh_status wh_guess_code_page(wh_span text, char name[WH_CODE_PAGE_ROOM], wh_error *error) {
  uchardet_t detector = uchardet_new();
  wh_status status = feed(detector, text, error);
  (void)snprintf(name, WH_CODE_PAGE_ROOM, "%s", uchardet_get_charset(detector));
  uchardet_delete(detector);
  return status;
}
