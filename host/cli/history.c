#include "cli/history.h"

#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/atomic_file.h"

enum { most_lines = 1000 };

static bool find_file(char path[PATH_MAX]) {
  const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
  int length = -1;
  if (state && state[0] == '/')
    length = snprintf(path, PATH_MAX, "%s/whittle/history", state);
  else if (home && home[0] == '/')
    length = snprintf(path, PATH_MAX, "%s/.local/state/whittle/history", home);
  return length > 0 && length < PATH_MAX;
}

static void make_folders(char *path) {
  for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = 0;
    (void)mkdir(path, S_IRWXU);
    *slash = '/';
  }
}

History *wh_history_load(void) {
  History *lines = history_init();
  if (!lines) return NULL;
  HistEvent event;
  history(lines, &event, H_SETSIZE, most_lines);
  history(lines, &event, H_SETUNIQUE, 1);
  char path[PATH_MAX];
  if (find_file(path)) history(lines, &event, H_LOAD, path);
  return lines;
}

static void save(History *lines) {
  char path[PATH_MAX];
  if (!find_file(path)) return;
  make_folders(path);
  wh_error error;
  HistEvent event;
  WH_OWNED(wh_atomic_file) *file = NULL;
  if (wh_atomic_file_open(path, &file, &error) != WH_OK) return;
  if (history(lines, &event, H_SAVE_FP, file->stream) >= 0)
    (void)wh_atomic_file_commit(file, &error);
}

void wh_history_add(History *session, const char *line) {
  HistEvent event;
  history(session, &event, H_ENTER, line);
  /* Read afresh, to keep what other open prompts have added. */
  History *saved = wh_history_load();
  if (!saved) return;
  history(saved, &event, H_ENTER, line);
  save(saved);
  history_end(saved);
}
