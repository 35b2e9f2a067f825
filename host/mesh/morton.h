/* Ordering items along a Z-shaped curve, so that neighbours in the order are near in space. */
#pragma once

#include <stdint.h>

#include "mesh/box_tree.h"

typedef struct {
  uint32_t code;
  int item;
} wh_morton;

/* Codes each entry by the centre of its item's box, then sorts them stably. `spare` is work space
 * of the same length. */
void wh_morton_sort(int count, wh_morton *entries, wh_morton *spare, wh_item_box box_of,
                    const void *items);
