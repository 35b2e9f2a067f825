#include "io/levels.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <wchar.h>
#include <wctype.h>

typedef struct {
  size_t offset, length;
  uint32_t hash;
  int code;
} level;

struct wh_levels {
  char *bytes;
  size_t used, room;
  level *level;
  int count;
  int *slot; /* open addressing: a code, or zero */
  size_t slots;
};

static uint32_t hash_text(wh_span text) {
  uint64_t hash = 0xCBF29CE484222325U; /* FNV-1a */
  for (size_t i = 0; i < text.length; i++)
    hash = (hash ^ (unsigned char)text.start[i]) * 0x100000001B3U;
  return (uint32_t)(hash ^ hash >> 32);
}

double wh_caseless_hash(wh_span text) {
  uint64_t hash = 0xCBF29CE484222325U;
  while (text.length > 0) {
    wchar_t letter = (unsigned char)*text.start;
    size_t length = letter < 0x80 ? 1 : mbrtowc(&letter, text.start, text.length, &(mbstate_t){0});
    hash = (hash ^ towlower(towupper((wint_t)letter))) * 0x100000001B3U;
    text = wh_span_after(text, length <= text.length ? length : 1);
  }
  return (double)((hash ^ hash >> 53) & ((UINT64_C(1) << 53) - 1));
}

static wh_status grow(wh_levels *levels, wh_error *error) {
  size_t slots = levels->slots ? 2 * levels->slots : 8;
  WH_RESIZE(levels->level, slots / 2);
  int *slot = NULL;
  WH_NEW(slot, slots);
  for (int i = 0; i < levels->count; i++) {
    size_t at = levels->level[i].hash & (slots - 1);
    while (slot[at]) at = (at + 1) & (slots - 1);
    slot[at] = i + 1;
  }
  wh_free(levels->slot);
  levels->slot = slot;
  levels->slots = slots;
  return WH_OK;
}

wh_status wh_levels_new(wh_levels **levels, wh_error *error) {
  WH_NEW(*levels, 1);
  return WH_OK;
}

static wh_status append(wh_levels *levels, wh_span text, uint32_t hash, wh_error *error) {
  if (levels->used + text.length >= levels->room) {
    size_t room = 2 * (levels->used + text.length) + 1;
    WH_RESIZE(levels->bytes, room);
    levels->room = room;
  }
  memcpy(levels->bytes + levels->used, text.start, text.length);
  levels->level[levels->count] = (level){levels->used, text.length, hash, levels->count + 1};
  levels->used += text.length;
  levels->count++;
  return WH_OK;
}

wh_status wh_levels_add(wh_levels *levels, wh_span text, double *code, wh_error *error) {
  if ((size_t)levels->count == levels->slots / 2) WH_TRY(grow(levels, error));
  uint32_t hash = hash_text(text);
  size_t mask = levels->slots - 1, at = hash & mask;
  for (; levels->slot[at]; at = (at + 1) & mask) {
    int held = levels->slot[at];
    if (levels->level[held - 1].hash == hash && wh_span_equal(wh_levels_text(levels, held), text))
      break;
  }
  if (!levels->slot[at]) {
    WH_TRY(append(levels, text, hash, error));
    levels->slot[at] = levels->count;
  }
  *code = levels->slot[at];
  return WH_OK;
}

static int compare_levels(const void *first, const void *second, void *bytes) {
  const level *a = first, *b = second;
  int order = memcmp((char *)bytes + a->offset, (char *)bytes + b->offset,
                     a->length < b->length ? a->length : b->length);
  return order ? order : (a->length > b->length) - (a->length < b->length);
}

wh_status wh_levels_sort(wh_levels *levels, wh_dense *codes, wh_error *error) {
  if (levels->count == 0) return WH_OK;
  WH_SCOPED int *rank = NULL;
  WH_NEW(rank, (size_t)levels->count + 1);
  qsort_r(levels->level, (size_t)levels->count, sizeof(level), compare_levels, levels->bytes);
  for (int i = 0; i < levels->count; i++) rank[levels->level[i].code] = i + 1;
  for (int i = 0; i < codes->rows; i++)
    if (!isnan(codes->value[i])) codes->value[i] = rank[(int)codes->value[i]];
  return WH_OK;
}

int wh_levels_count(const wh_levels *levels) {
  return levels->count;
}

wh_span wh_levels_text(const wh_levels *levels, int code) {
  const level *found = &levels->level[code - 1];
  return (wh_span){levels->bytes + found->offset, found->length};
}

void wh_levels_free(wh_levels *levels) {
  if (!levels) return;
  wh_free(levels->bytes);
  wh_free(levels->level);
  wh_free(levels->slot);
  wh_free(levels);
}
