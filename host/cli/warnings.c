#include "cli/warnings.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "base/progress.h"

typedef struct {
  bool off, continuing;
} warning_state;

static void show(void *data, const char *piece, int more) {
  warning_state *state = data;
  bool is_control = !state->continuing && !more && piece[0] == '@';
  state->continuing = more;
  if (is_control) {
    if (strcmp(piece, "@off") == 0) state->off = true;
    if (strcmp(piece, "@on") == 0) state->off = false;
  } else if (!state->off) {
    wh_progress_clear();
    (void)fflush(stdout);
    (void)fprintf(stderr, "%s%s", piece, more ? "" : "\n");
  }
}

void wh_show_warnings(lua_State *L) {
  static warning_state state;
  lua_setwarnf(L, show, &state);
}
