/* A date is spelled again in ISO 8601, whose parser checks the calendar. */
#include "io/date_forms.h"

#include <stdio.h>
#include <strings.h>

#include "io/time_text.h"

enum { LONGEST_DATE = 64 };

typedef struct {
  int value, digits; /* no digits in a month's name */
} field;

/* English, German, French, Spanish, Italian, Portuguese and Dutch. */
static const char *const months[] = {"january januar jänner janvier enero gennaio janeiro januari",
                                     "february februar février febrero febbraio fevereiro februari",
                                     "march märz mrz mars marzo março maart mrt",
                                     "april avril abril aprile",
                                     "may mai mayo maggio maio mei",
                                     "june juni juin junio giugno junho",
                                     "july juli juillet julio luglio julho",
                                     "august août agosto augustus",
                                     "september septembre septiembre settembre setembro",
                                     "october oktober octobre octubre ottobre outubro",
                                     "november novembre noviembre novembro",
                                     "december dezember décembre diciembre dicembre dezembro"};
static const char weekdays[] = "monday tuesday wednesday thursday friday saturday sunday";

static bool begins_one_of(wh_span word, const char *names) {
  if (word.length < 3) return false;
  int initial = *word.start | 0x20;
  for (const char *at = strchr(names, initial); at; at = strchr(at + 1, initial))
    if ((at == names || at[-1] == ' ') && strncasecmp(at, word.start, word.length) == 0)
      return true;
  return false;
}

/* Zero unless the word begins the names of exactly one month. */
static int month_named(wh_span word) {
  int found = 0;
  for (int month = 1; month <= 12; month++) {
    if (!begins_one_of(word, months[month - 1])) continue;
    if (found) return 0;
    found = month;
  }
  return found;
}

static bool is_letter(char c) {
  return (c & 0x80) || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z');
}

static wh_span take_word(const char **at) {
  const char *start = *at;
  while (is_letter(**at)) ++*at;
  return (wh_span){start, (size_t)(*at - start)};
}

/* Takes the given word, and the spaces before it, if they come next. */
static bool take_phrase(const char **at, const char *word) {
  const char *start = *at + strspn(*at, " ");
  if (strncasecmp(start, word, strlen(word)) != 0 || is_letter(start[strlen(word)])) return false;
  *at = start + strlen(word);
  return true;
}

static field take_number(const char **at) {
  field number = {0};
  for (; wh_is_digit(**at) && number.digits < 9; ++*at, number.digits++)
    number.value = 10 * number.value + (**at - '0');
  return number;
}

static bool take_field(const char **at, field *out) {
  if (wh_is_digit(**at)) {
    *out = take_number(at);
    if (is_letter(**at))
      (void)(take_phrase(at, "st") || take_phrase(at, "nd") || take_phrase(at, "rd") ||
             take_phrase(at, "th"));
    return true;
  }
  *out = (field){.value = month_named(take_word(at))};
  return out->value > 0;
}

static bool take_fields(const char **at, bool lenient, field part[3]) {
  const char *after_weekday = *at;
  if (begins_one_of(take_word(&after_weekday), weekdays))
    *at = after_weekday + strspn(after_weekday, "., ");
  char separator[3] = {0};
  for (int i = 0; i < 3; i++) {
    if (i > 0) {
      separator[i] = **at;
      (void)(take_phrase(at, "de") || take_phrase(at, "of"));
      *at += strspn(*at, "/-., ");
    }
    if (!take_field(at, &part[i])) return false;
    if (i == 0 && part[0].digits == 8) {
      int all = part[0].value;
      part[0] = (field){all / 10000, 4}, part[1] = (field){all / 100 % 100, 2};
      part[2] = (field){all % 100, 2};
      return lenient;
    }
  }
  return !part[0].digits || !part[1].digits ||
         (separator[1] == separator[2] && strchr("/-.", separator[1]));
}

static bool spell_date(const field part[3], wh_date_order order, bool lenient, char *iso) {
  if (part[0].digits == 4)
    order = WH_YEAR_FIRST;
  else if (!part[0].digits)
    order = WH_MONTH_FIRST;
  else if (!part[1].digits && (order != WH_YEAR_FIRST || part[2].digits == 4))
    order = WH_DAY_FIRST;
  field year = part[order == WH_YEAR_FIRST ? 0 : 2], month = part[order == WH_MONTH_FIRST ? 0 : 1];
  field day = part[order == WH_YEAR_FIRST ? 2 : order == WH_MONTH_FIRST];
  if (year.digits == 2 && lenient) year = (field){year.value + (year.value < 69 ? 2000 : 1900), 4};
  if (year.digits != 4 || month.digits > 2 || day.digits < 1 || day.digits > 2) return false;
  (void)snprintf(iso, LONGEST_DATE, "%04d-%02d-%02d", year.value, month.value, day.value);
  return true;
}

static bool spell_clock(const char *at, char *iso) {
  char separator = *at == 'T' ? 'T' : ' ';
  size_t gap = *at == 'T' ? 1 : strspn(at, ", ");
  at += gap;
  field hour = take_number(&at);
  if (!gap || hour.digits < 1 || hour.digits > 2) return false;
  wh_span rest = {at, strspn(at, "0123456789:.")};
  at += rest.length;
  bool morning = take_phrase(&at, "am") || take_phrase(&at, "a.m.");
  if (morning || take_phrase(&at, "pm") || take_phrase(&at, "p.m.")) {
    if (hour.value < 1 || hour.value > 12) return false;
    hour.value = hour.value % 12 + (morning ? 0 : 12);
    if (rest.length == 0) rest = (wh_span){":00", 3};
  }
  bool universal = take_phrase(&at, "UTC") || take_phrase(&at, "GMT");
  at += strspn(at, " ");
  return snprintf(iso, LONGEST_DATE, "%c%02d%.*s%s", separator, hour.value, (int)rest.length,
                  rest.start, universal && !*at ? "Z" : at) < LONGEST_DATE;
}

/* A year of four digits and a day. This spares most identifiers the search for a month's name. */
static bool has_year_and_day(wh_span text) {
  bool year = false, day = false;
  for (size_t i = 0, digits = 0; i <= text.length; i++) {
    if (i < text.length && wh_is_digit(text.start[i])) {
      digits++;
    } else if (digits) {
      year |= digits == 4, day |= digits <= 2;
      digits = 0;
    }
  }
  return year && day;
}

bool wh_parse_written_date(wh_span text, wh_date_order order, bool lenient, double *days,
                           int *style) {
  if (text.length >= LONGEST_DATE || !(lenient || has_year_and_day(text))) return false;
  char copy[LONGEST_DATE] = {0}, iso[2 * LONGEST_DATE];
  memcpy(copy, text.start, text.length);
  const char *at = copy;
  field part[3];
  return take_fields(&at, lenient, part) && spell_date(part, order, lenient, iso) &&
         (!*at || spell_clock(at, iso + strlen(iso))) &&
         wh_parse_time((wh_span){iso, strlen(iso)}, days, style);
}
