/* Standard errors of functions of the parameters, by the delta method. */
#pragma once

#include "linalg/dense.h"

/* sqrt(s' H^-1 s) for each column s of `slopes`. A quantity about which the information H says
 * nothing gets infinity. */
wh_status wh_standard_errors(const wh_dense *information, const wh_dense *slopes, wh_dense **errors,
                             wh_error *error);

/* H^-1, without the directions about which H says nothing. */
wh_status wh_covariance(const wh_dense *information, wh_dense **covariance, wh_error *error);
