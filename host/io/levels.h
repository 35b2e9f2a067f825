/* The distinct texts of a column, each with a code from 1. */
#pragma once

#include "base/memory.h"
#include "io/span.h"
#include "linalg/dense.h"

typedef struct wh_levels wh_levels;

wh_status wh_levels_new(wh_levels **levels, wh_error *error);
/* The code of `text`, which is copied and added if it is new. */
wh_status wh_levels_add(wh_levels *levels, wh_span text, double *code, wh_error *error);
/* Puts the levels in the order of their bytes and renumbers `codes`. None may be added after. */
wh_status wh_levels_sort(wh_levels *levels, wh_dense *codes, wh_error *error);
int wh_levels_count(const wh_levels *levels);
wh_span wh_levels_text(const wh_levels *levels, int code);
void wh_levels_free(wh_levels *levels);
WH_DEFINE_OWNED(wh_levels)

/* A hash below 2^53 that ignores letter case. The thread's locale must be one of UTF-8. */
double wh_caseless_hash(wh_span text);
