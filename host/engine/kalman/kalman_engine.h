/* The covariance engine for many times: its cost is linear in their number. */
#pragma once

#include "engine/kalman/filter.h"

/* It copies the lists in `nodes`. The parts' constraints must not vary. */
wh_status wh_kalman_engine(wh_graph *graph, const wh_linear_model *model,
                           const wh_filter_nodes *nodes, wh_engine **engine, wh_error *error);
