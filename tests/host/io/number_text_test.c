#include "io/number_text.h"

#include <float.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "testing.h"

enum { DRAWS = 20000 };

static bool parse(const char *text, wh_parsed_number *number) {
  return wh_parse_number((wh_span){text, strlen(text)}, number);
}

static void assert_parsed_like_strtod(const char *text) {
  wh_parsed_number number;
  if (!parse(text, &number) || number.value != strtod(text, NULL)) fail_msg("misread %s", text);
}

/* A draw of either sign, with a magnitude from 10^-decades to 10^decades. */
static double draw(int i, double decades) {
  double uniform[2];
  wh_random_uniforms((wh_random){7, (uint64_t)i}, 2, uniform);
  return (2 * uniform[0] - 1) * pow(10, decades * (2 * uniform[1] - 1));
}

static void parses_like_strtod(void **state) {
  (void)state;
  static const char *const hard[] = {"9007199254740993",
                                     "9007199254740993.0000000001",
                                     "1e23",
                                     "4.9e-324",
                                     "2.2250738585072011e-308",
                                     "1.7976931348623157e308",
                                     "1e-999",
                                     ".5",
                                     "5.",
                                     "+1E+2",
                                     "-inf",
                                     "Infinity",
                                     "18446744073709551616",
                                     "0.000000000000000000000001"};
  for (size_t i = 0; i < sizeof hard / sizeof *hard; i++) assert_parsed_like_strtod(hard[i]);
  for (int i = 0; i < 10 * DRAWS; i++) {
    char text[64];
    (void)snprintf(text, sizeof text, "%.*g", 1 + i % 21, draw(i, i % 10 ? 12 : 300));
    assert_parsed_like_strtod(text);
  }
}

static void refuses_what_is_no_number(void **state) {
  (void)state;
  static const char *const texts[] = {"",    "-",     ".",       "e5",   "1e",
                                      "1e+", "1.2.3", "1,234.5", "0x10", "1 2",
                                      "--1", "1e999", "nan",     "info", "12a"};
  wh_parsed_number number;
  for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) assert_false(parse(texts[i], &number));
}

static int significant_digits(const char *text) {
  int count = 0, zeros = 0;
  for (; *text && *text != 'e'; text++) {
    if (*text == '0' && count > 0) zeros++;
    if (*text >= '1' && *text <= '9') count += zeros + 1, zeros = 0;
  }
  return count;
}

static void assert_shortest(double value) {
  char text[WH_NUMBER_ROOM + 1] = {0}, shorter[320];
  wh_format_number(value, text);
  wh_parsed_number number;
  if (!parse(text, &number) || number.value != value || number.truncated)
    fail_msg("%.17g came out as %s", value, text);
  int digits = significant_digits(text);
  if (digits < 2) return;
  (void)snprintf(shorter, sizeof shorter, "%.*g", digits - 1, value);
  if (strtod(shorter, NULL) == value) fail_msg("%s is longer than %s", text, shorter);
}

static void writes_the_fewest_digits_that_read_back(void **state) {
  (void)state;
  for (int i = 0; i < DRAWS; i++) {
    assert_shortest(draw(i, i % 10 ? 18 : 300));
    assert_shortest(round(draw(i, 0) * 1e7) / 1e3);
  }
  for (int exponent = -1074; exponent < 1024; exponent++) {
    assert_shortest(ldexp(1, exponent));
    assert_shortest(nextafter(ldexp(1, exponent), 0));
  }
  assert_shortest(DBL_MAX);
}

static void spells_numbers_plainly(void **state) {
  (void)state;
  static const char *const texts[] = {
      "0",       "-0",    "0.1",     "-1500",  "0.30000000000000004",
      "0.00001", "1e-06", "1.5e+20", "5e-324", "-Inf"};
  for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
    char text[WH_NUMBER_ROOM + 1] = {0};
    wh_format_number(strtod(texts[i], NULL), text);
    assert_string_equal(text, texts[i]);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(parses_like_strtod),
                                     cmocka_unit_test(refuses_what_is_no_number),
                                     cmocka_unit_test(writes_the_fewest_digits_that_read_back),
                                     cmocka_unit_test(spells_numbers_plainly)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
