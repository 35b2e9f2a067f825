/* The lines typed at the prompt, kept in $XDG_STATE_HOME/whittle/history. */
#pragma once

#include <histedit.h>

/* The lines of earlier sessions, or NULL without memory. Free it with history_end. */
History *wh_history_load(void);
/* Adds a line to `session` and to the file. The prompt works on if the file cannot be written. */
void wh_history_add(History *session, const char *line);
