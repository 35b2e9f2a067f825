/* Vecchia's approximation to the precision of a covariance function, as a node of a graph. */
#pragma once

#include "engine/kernel/kernel_model.h"

/* K, with a column for each observed site and a row for each after the first `given`. A row gives
 * the standardised error of predicting its site from `neighbours` of the given sites and as many of
 * the earlier others. So K' K, added to the given sites' precision, is the precision of them all.
 * The neighbours are chosen at the graph's present parameters, and the noise is one constant. */
wh_status wh_graph_vecchia_rows(const wh_kernel_model *model, int given, int neighbours,
                                wh_node **node, wh_error *error);
