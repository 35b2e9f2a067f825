/* Gives Laplace's approximation any exact engine that takes only positive weights.
 *
 * That engine holds M+ = Q + A' |W| A. The few negative weights, such as those of outliers under
 * heavy tails, are a correction of low rank: M = M+ - F F', so M^-1 = M+^-1 + U U'. */
#pragma once

#include "engine/linear_model.h"

/* `inner` is borrowed, and its weights are `magnitudes`. Both that node and the model's weights
 * come from wh_graph_input. The new engine has no `prepare` and no `gradient`. */
wh_status wh_reweighed_engine(wh_engine *inner, wh_node *magnitudes, const wh_linear_model *model,
                              wh_engine **engine, wh_error *error);
