#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "io/number_text.h"

enum { EXACT_DIGITS = 19, MOST_DIGITS = 800, LARGEST_EXPONENT = 100000 };

static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

/* When both operands are exact, one operation rounds correctly (Clinger). */
static bool scale_exactly(uint64_t digits, int exponent, double *value) {
  if (abs(exponent) > 22) return false;
  double power = powers[abs(exponent)];
  if (digits <= UINT64_C(1) << 53) {
    *value = exponent < 0 ? (double)digits / power : (double)digits * power;
    return true;
  }
#if LDBL_MANT_DIG == 64
  /* Rounding twice errs only if the first result lies halfway between two doubles. */
  long double wide = exponent < 0 ? (long double)digits / power : (long double)digits * power;
  uint64_t significand = 0;
  memcpy(&significand, &wide, sizeof significand);
  *value = (double)wide;
  return (significand & 0x7FF) != 0x400;
#else
  return false;
#endif
}

/* strtod sees no decimal mark, so the locale cannot matter. */
static double scale_slowly(const char *start, const char *end, int exponent) {
  char text[MOST_DIGITS + 16];
  size_t length = 0;
  for (; start < end; start++)
    if (wh_is_digit(*start)) text[length++] = *start;
  (void)snprintf(text + length, sizeof text - length, "e%d", exponent);
  return strtod(text, NULL);
}

static const char *take_digits(const char *at, const char *end, uint64_t *digits) {
  uint64_t sum = *digits;
  for (; at < end && wh_is_digit(*at); at++) sum = 10 * sum + (uint64_t)(*at - '0');
  *digits = sum;
  return at;
}

static bool parse_exponent(const char *at, const char *end, int *exponent) {
  if (*at != 'e' && *at != 'E') return false;
  bool negative = ++at < end && *at == '-';
  if (at < end && (*at == '-' || *at == '+')) at++;
  if (at == end) return false;
  for (; at < end && wh_is_digit(*at); at++)
    if (*exponent < LARGEST_EXPONENT) *exponent = 10 * *exponent + (*at - '0');
  if (negative) *exponent = -*exponent;
  return at == end;
}

/* Whether the digits of 9007199254740993.0, unlike those of 1e20 written out, were rounded away. */
static bool loses_digits(wh_span whole, wh_span decimals, double value) {
  for (size_t i = 0; i < decimals.length; i++)
    if (decimals.start[i] != '0') return false;
  while (*whole.start == '0') whole = wh_span_after(whole, 1);
  size_t significant = whole.length;
  while (whole.start[significant - 1] == '0') significant--;
  char held[DBL_MAX_10_EXP + 2];
  size_t length = (size_t)snprintf(held, sizeof held, "%.0f", value);
  return significant > DBL_DIG && !wh_span_equal(whole, (wh_span){held, length});
}

static bool parse_magnitude(wh_span text, wh_parsed_number *number) {
  const char *end = text.start + text.length;
  uint64_t digits = 0;
  const char *mark = take_digits(text.start, end, &digits), *stop = mark;
  int whole = (int)(mark - text.start), decimals = 0, exponent = 0;
  *number = (wh_parsed_number){0};
  if (mark < end && (*mark == '.' || *mark == ',')) {
    stop = take_digits(mark + 1, end, &digits);
    decimals = (int)(stop - mark - 1);
    number->mark = *mark;
    number->grouped =
        decimals == 3 && whole >= 1 && whole <= 3 && *text.start != '0' && stop == end;
  }
  if (whole + decimals == 0) {
    number->value = INFINITY;
    return (text.length == 3 || text.length == 8) &&
           strncasecmp(text.start, "infinity", text.length) == 0;
  }
  if (stop < end && !parse_exponent(stop, end, &exponent)) return false;
  exponent -= decimals;
  if (whole + decimals > EXACT_DIGITS || !scale_exactly(digits, exponent, &number->value))
    number->value = scale_slowly(text.start, stop, exponent);
  if (stop == end && number->value >= 0x1p53)
    number->truncated =
        mark == end || loses_digits((wh_span){text.start, (size_t)whole},
                                    (wh_span){mark + 1, (size_t)decimals}, number->value);
  return isfinite(number->value);
}

bool wh_parse_number(wh_span text, wh_parsed_number *number) {
  if (text.length == 0 || text.length > MOST_DIGITS) return false;
  bool typeset_minus = wh_span_begins(text, "\xE2\x88\x92");
  bool negative = typeset_minus || *text.start == '-';
  if (negative || *text.start == '+') text = wh_span_after(text, typeset_minus ? 3 : 1);
  if (!parse_magnitude(text, number)) return false;
  if (negative) number->value = -number->value;
  return true;
}

double wh_round_number(double value) {
  double size = fabs(value);
  if (!(size < 0x1p32) || size == (double)(int64_t)size) return value;
  for (size_t decimals = 6; decimals < sizeof powers / sizeof *powers; decimals++)
    if (size * powers[decimals] >= 1e14) return rint(value * powers[decimals]) / powers[decimals];
  char text[WH_NUMBER_ROOM];
  (void)snprintf(text, sizeof text, "%.14e", value);
  return strtod(text, NULL);
}
