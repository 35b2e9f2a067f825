/* Which polygons touch. */
#pragma once

#include "linalg/dense.h"

/* `sides` has a row for each side of a ring: x and y of its start, those of its end, and its
 * region. A contact is a start that lies within `snap` of a side of another region. Each gives a
 * row of `contacts`: the row of the start, and that other region. Rows may repeat. */
wh_status wh_contacts(const wh_dense *sides, double snap, wh_dense **contacts, wh_error *error);
