/* The backward pass over a filter that has run. */
#pragma once

#include "engine/kalman/filter.h"

/* Adds the adjoints of log|V| to the graph's nodes. */
wh_status wh_smoother_seed(wh_filter *filter, wh_error *error);
/* As in wh_engine_verbs. The filter's state must cover the targets' reach. */
wh_status wh_smoother_variances(wh_filter *filter, const wh_sparse *targets, double *variances,
                                wh_error *error);
