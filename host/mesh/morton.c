#include "mesh/morton.h"

#include "base/threads.h"

enum { DIGIT_BITS = 10, DIGITS = 1 << DIGIT_BITS, CODE_BITS = 30, WORTH_THREADS = 20000 };

static wh_vector centre(wh_box box) {
  return wh_times(0.5, wh_plus(box.low, box.high));
}

static uint32_t every_second_bit(uint32_t bits) {
  bits = (bits | bits << 8U) & 0x00FF00FFU;
  bits = (bits | bits << 4U) & 0x0F0F0F0FU;
  bits = (bits | bits << 2U) & 0x33333333U;
  return (bits | bits << 1U) & 0x55555555U;
}

static uint32_t every_third_bit(uint32_t bits) {
  bits = (bits | bits << 16U) & 0x030000FFU;
  bits = (bits | bits << 8U) & 0x0300F00FU;
  bits = (bits | bits << 4U) & 0x030C30C3U;
  return (bits | bits << 2U) & 0x09249249U;
}

/* `unit` lies in the unit cube. */
static uint32_t encode(wh_vector unit, int axes) {
  uint32_t code = 0;
  double steps = (double)((1U << (unsigned)(CODE_BITS / axes)) - 1);
  for (int k = 0; k < axes; k++) {
    uint32_t step = unit.at[k] > 0 ? (uint32_t)((unit.at[k] < 1 ? unit.at[k] : 1) * steps) : 0;
    code = code << 1U | (axes == 1   ? step
                         : axes == 2 ? every_second_bit(step)
                                     : every_third_bit(step));
  }
  return code;
}

static void sort_by_digit(int count, const wh_morton *from, wh_morton *to, unsigned shift) {
  int next[DIGITS + 1] = {0};
  for (int i = 0; i < count; i++) next[(from[i].code >> shift) % DIGITS + 1]++;
  for (int digit = 0; digit < DIGITS; digit++) next[digit + 1] += next[digit];
  for (int i = 0; i < count; i++) to[next[(from[i].code >> shift) % DIGITS]++] = from[i];
}

void wh_morton_sort(int count, wh_morton *entries, wh_morton *spare, wh_item_box box_of,
                    const void *items) {
  wh_box bounds = wh_box_empty();
  for (int i = 0; i < count; i++) wh_box_include(&bounds, centre(box_of(items, entries[i].item)));
  wh_vector size = wh_minus(bounds.high, bounds.low);
  int axes = size.at[2] > 0 ? 3 : size.at[1] > 0 ? 2 : 1;
  double scale = 1 / fmax(size.at[0], fmax(size.at[1], size.at[2]));
#pragma omp parallel for num_threads(wh_threads()) if (count > WORTH_THREADS)
  for (int i = 0; i < count; i++) {
    wh_vector offset = wh_minus(centre(box_of(items, entries[i].item)), bounds.low);
    spare[i] = (wh_morton){encode(wh_times(scale, offset), axes), entries[i].item};
  }
  sort_by_digit(count, spare, entries, 0);
  sort_by_digit(count, entries, spare, DIGIT_BITS);
  sort_by_digit(count, spare, entries, 2 * DIGIT_BITS);
}
