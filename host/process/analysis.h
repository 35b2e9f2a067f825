/* The symbolic factor of a symmetric node, which can be made again when its pattern moves. */
#pragma once

#include "process/graph.h"

typedef struct {
  const wh_factoriser *by;
  void *factor;
  wh_dense *places; /* kept only for a pattern that may move */
} wh_analysis;

wh_status wh_analysis_start(wh_analysis *analysis, const wh_graph *graph, const wh_node *matrix,
                            const wh_dense *places, wh_error *error);
/* The reshape of a node whose data begin with the analysis of its first input. */
wh_status wh_analysis_renew(wh_node *node, wh_error *error);
size_t wh_analysis_bytes(const wh_analysis *analysis);
void wh_analysis_clear(wh_analysis *analysis);
/* Fails if the factor lies elsewhere. */
wh_status wh_analysis_colour_transposed(const wh_analysis *analysis, wh_dense *x, wh_error *error);
