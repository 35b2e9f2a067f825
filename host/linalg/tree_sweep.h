/* Visiting the panels of a factor in dependency order, on several threads: whole subtrees near
 * the leaves, and level by level, in tiles of rows, near the root. */
#pragma once

#include "linalg/panels.h"

typedef struct {
  int runs, levels;
  struct wh_run {
    int begin, end;
  } * run;          /* ranges of panels that hold whole subtrees */
  int *level_start; /* into `upper` */
  int *upper;       /* the other panels, from the lowest level to the highest */
} wh_schedule;

wh_status wh_schedule_new(const wh_panels *panels, wh_schedule **schedule, wh_error *error);
void wh_schedule_free(wh_schedule *schedule);
WH_DEFINE_OWNED(wh_schedule)

/* One step of the work on a panel, for its rows `begin` to `end` - 1. False stops the sweep.
 * A tiled stage must give the same bits however the rows are split. */
typedef bool wh_panel_step(const void *context, const wh_panel *panel, int begin, int end);
typedef struct {
  wh_panel_step *run;
  bool tiled;
} wh_stage;

typedef struct {
  const wh_panels *panels;
  const wh_schedule *schedule; /* NULL keeps to the calling thread */
  bool from_root;
  const void *context;
  int stages;
  wh_stage stage[3];
} wh_sweep;

/* False if a stage failed or the work was cancelled. */
bool wh_run_sweep(const wh_sweep *sweep);
/* The two untiled sweeps of a solve. `up` may be NULL. */
bool wh_sweep_up_and_down(const wh_panels *panels, const wh_schedule *schedule, const void *context,
                          wh_panel_step *up, wh_panel_step *down);
