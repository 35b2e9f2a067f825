#include <math.h>
#include <string.h>

#include "inference/family/family.h"

static wh_family_entry *entries;

void wh_family_register(wh_family_entry *entry) {
  entry->next = entries;
  entries = entry;
}

const wh_family *wh_family_named(const char *name) {
  for (const wh_family_entry *entry = entries; entry; entry = entry->next)
    if (strcmp(entry->family->name, name) == 0) return entry->family;
  return NULL;
}

int wh_family_side(const wh_family *family, double y) {
  wh_support support = family->support;
  if (isinf(y)) return y > 0 ? 1 : -1;
  if (support == WH_REALS || support == WH_GRADES) return 0;
  if (support == WH_SHARES && y >= 1) return 1;
  return y < 0 || (y == 0 && (support == WH_TIMES || support == WH_SHARES)) ? -1 : 0;
}
