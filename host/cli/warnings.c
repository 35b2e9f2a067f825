#include "cli/warnings.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "base/progress.h"

static void show(void *data, const char *piece, int more) {
  bool *continuing = data;
  bool is_control = !*continuing && !more && piece[0] == '@';
  *continuing = more;
  if (is_control) {
    if (strcmp(piece, "@off") == 0) wh_warnings_off = true;
    if (strcmp(piece, "@on") == 0) wh_warnings_off = false;
  } else if (!wh_warnings_off) {
    wh_progress_clear();
    (void)fflush(stdout);
    (void)fprintf(stderr, "%s%s", piece, more ? "" : "\n");
  }
}

void wh_show_warnings(lua_State *L) {
  static bool continuing;
  lua_setwarnf(L, show, &continuing);
}
