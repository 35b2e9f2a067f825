#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "io/number_text.h"

typedef unsigned __int128 wide;

/* digits times 10^exponent */
typedef struct {
  uint64_t digits;
  int exponent;
} decimal;

static wide power_of_five(int exponent) {
  wide power = 1;
  for (wide square = 5; exponent > 0; exponent >>= 1, square *= square)
    if (exponent & 1) power *= square;
  return power;
}

/* Scales the interval that rounds to `value` to 18 digits, then drops digits while it still holds a
 * whole number. From 1e-13 to 1e15 every product is exact in 128 bits. */
static decimal shortest_by_interval(double value) {
  int binary = 0;
  uint64_t significand = (uint64_t)(frexp(value, &binary) * 0x1p53);
  int scale = 17 - (int)floor((binary - 1) * 0.30102999566398120);
  int shift = 55 - binary - scale;
  wide five = power_of_five(scale), centre = five * 4 * significand;
  wide gap_below = significand == UINT64_C(1) << 52 ? five : 2 * five;
  uint64_t below = (uint64_t)((centre - gap_below) >> shift);
  uint64_t highest = (uint64_t)((centre + 2 * five - 1) >> shift), unit = 1;
  for (; highest / 10000 > below / 10000; scale -= 4)
    highest /= 10000, below /= 10000, unit *= 10000;
  for (; highest / 10 > below / 10; scale--) highest /= 10, below /= 10, unit *= 10;
  uint64_t nearest = ((uint64_t)(centre >> (shift - 1)) + unit) / (2 * unit);
  if (nearest <= below) nearest = below + 1;
  return (decimal){nearest > highest ? highest : nearest, -scale};
}

static decimal shortest_by_trial(double value) {
  char text[WH_NUMBER_ROOM];
  int decimals = value < DBL_MIN ? 0 : 14;
  for (;; decimals++) {
    (void)snprintf(text, sizeof text, "%.*e", decimals, value);
    if (decimals == 16 || strtod(text, NULL) == value) break;
  }
  decimal found = {0, 0};
  const char *at = text;
  for (; *at != 'e'; at++)
    if (wh_is_digit(*at)) found.digits = 10 * found.digits + (uint64_t)(*at - '0');
  found.exponent = (int)strtol(at + 1, NULL, 10) - decimals;
  for (; found.digits % 10 == 0; found.digits /= 10) found.exponent++;
  return found;
}

static char *put(char *at, const char *text, int count) {
  return mempcpy(at, text, (size_t)count);
}

static char *put_decimal(char *at, decimal number) {
  static const char zeros[] = "0000000000000000";
  char room[20], *digits = room + sizeof room;
  do *--digits = (char)('0' + number.digits % 10);
  while (number.digits /= 10);
  int count = (int)(room + sizeof room - digits), whole = count + number.exponent;
  /* From 2^53 on, plain digits would read back as an identifier. */
  if (whole > 16 || whole < -4 || (whole == 16 && *digits == '9')) {
    *at++ = *digits;
    if (count > 1) at = put(put(at, ".", 1), digits + 1, count - 1);
    return at + snprintf(at, 8, "e%+03d", whole - 1);
  }
  if (whole <= 0) return put(put(put(at, "0.", 2), zeros, -whole), digits, count);
  if (whole >= count) return put(put(at, digits, count), zeros, whole - count);
  return put(put(put(at, digits, whole), ".", 1), digits + whole, count - whole);
}

size_t wh_format_number(double value, char *text) {
  if (isnan(value)) return (size_t)(put(text, "NaN", 3) - text);
  char *at = signbit(value) ? put(text, "-", 1) : text;
  value = fabs(value);
  if (isinf(value))
    at = put(at, "Inf", 3);
  else if (value < 1e15 && value == floor(value))
    at = put_decimal(at, (decimal){(uint64_t)value, 0});
  else if (value >= 1e-13 && value < 1e15)
    at = put_decimal(at, shortest_by_interval(value));
  else
    at = put_decimal(at, shortest_by_trial(value));
  return (size_t)(at - text);
}
