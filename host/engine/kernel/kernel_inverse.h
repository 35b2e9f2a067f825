/* The exact precision of a covariance function at some sites, as a node of a graph. */
#pragma once

#include "engine/kernel/kernel_model.h"

/* (C + noise I)^-1 at the model's observed sites, with every entry stored. They are of one
 * replicate, and the noise is one constant. */
wh_status wh_graph_kernel_inverse(const wh_kernel_model *model, wh_node **node, wh_error *error);
