/* The engine that factors V itself, a dense matrix the size of the data. */
#pragma once

#include "engine/covariance/source.h"
#include "engine/linear_model.h"

/* The sources' covariances must add up to A Q^-1 A'. Their constraints must not vary. */
wh_status wh_covariance_engine(wh_graph *graph, const wh_linear_model *model, int source_count,
                               const wh_source_nodes *sources, wh_engine **engine, wh_error *error);
