/* LU factors of square sparse matrices, by UMFPACK's 64-bit interface. */
#pragma once

#include "linalg/lu_solve.h"

/* An ordering, which serves every matrix of one pattern. */
typedef struct wh_lu_analysis wh_lu_analysis;

/* `elements` promises what finite elements give: a symmetric pattern with a full diagonal. The
 * values are then not read. */
wh_status wh_lu_analyse(const wh_sparse *a, bool elements, wh_lu_analysis **analysis,
                        wh_error *error);
void wh_lu_analysis_free(wh_lu_analysis *analysis);
WH_DEFINE_OWNED(wh_lu_analysis)

/* A zero pivot gives WH_NOT_POSITIVE_DEFINITE, as A'A would. */
wh_status wh_lu_factor(const wh_lu_analysis *analysis, const double *values, wh_lu **lu,
                       wh_error *error);
