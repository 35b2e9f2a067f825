#include "io/time_text.h"

#include <math.h>
#include <stdint.h>
#include <time.h>

enum { NO_ZONE, ZULU, ZONE_HOURS, ZONE_COMPACT, ZONE_COLON };

typedef union {
  int packed;
  struct {
    unsigned clock : 1, spaced : 1, seconds : 1, decimals : 4, zone : 3, west : 1, offset : 11;
  };
} spelling;

static const int64_t second = 1000000, day_length = 86400 * INT64_C(1000000);

static bool take(wh_span *rest, char wanted) {
  if (rest->length == 0 || *rest->start != wanted) return false;
  *rest = wh_span_after(*rest, 1);
  return true;
}

static bool take_field(wh_span *rest, size_t width, int most, int *value) {
  if (rest->length < width) return false;
  int sum = 0;
  for (size_t i = 0; i < width; i++) {
    if (!wh_is_digit(rest->start[i])) return false;
    sum = 10 * sum + (rest->start[i] - '0');
  }
  *rest = wh_span_after(*rest, width);
  *value = sum;
  return sum <= most;
}

static bool take_date(wh_span *rest, int64_t *days) {
  static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
  int year = 0, month = 0, day = 0;
  if (!(take_field(rest, 4, 9999, &year) && take(rest, '-') && take_field(rest, 2, 12, &month) &&
        take(rest, '-') && take_field(rest, 2, 31, &day) && year && month && day))
    return false;
  bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
  int past = year - 1;
  *days = 365 * past + past / 4 - past / 100 + past / 400 + before[month - 1] +
          (leap && month > 2) + day - 719163;
  return day <= before[month] - before[month - 1] + (leap && month == 2);
}

static bool take_clock(wh_span *rest, spelling *style, int64_t *microseconds) {
  int hours = 0, minutes = 0, seconds = 0, digit = 0;
  if (!(take_field(rest, 2, 23, &hours) && take(rest, ':') && take_field(rest, 2, 59, &minutes)))
    return false;
  style->seconds = take(rest, ':');
  if (style->seconds && !take_field(rest, 2, 59, &seconds)) return false;
  *microseconds = ((hours * 60 + minutes) * 60 + seconds) * second;
  if (!style->seconds || !take(rest, '.')) return true;
  for (int64_t unit = second / 10; style->decimals < 9 && take_field(rest, 1, 9, &digit);
       unit /= 10) {
    *microseconds += digit * unit;
    style->decimals++;
  }
  return style->decimals > 0;
}

static bool take_zone(wh_span *rest, spelling *style) {
  if (take(rest, 'Z')) style->zone = ZULU;
  if (style->zone || rest->length == 0) return true;
  style->west = take(rest, '-');
  int hours = 0, minutes = 0;
  if (!(style->west || take(rest, '+')) || !take_field(rest, 2, 23, &hours)) return false;
  style->zone = ZONE_HOURS;
  if (rest->length > 0) {
    style->zone = take(rest, ':') ? ZONE_COLON : ZONE_COMPACT;
    if (!take_field(rest, 2, 59, &minutes)) return false;
  }
  style->offset = (unsigned)(60 * hours + minutes);
  return true;
}

static int64_t ahead_of_utc(spelling style) {
  return (style.west ? -60 : 60) * second * style.offset;
}

bool wh_parse_time(wh_span text, double *days, int *style) {
  spelling found = {0};
  int64_t date = 0, clock = 0;
  if (!take_date(&text, &date)) return false;
  found.spaced = take(&text, ' ');
  found.clock = found.spaced || take(&text, 'T');
  if (found.clock && !(take_clock(&text, &found, &clock) && take_zone(&text, &found))) return false;
  /* One division, so that an instant has one value however it is spelled. */
  *days = (double)((long double)(date * day_length + clock - ahead_of_utc(found)) / day_length);
  *style = found.packed;
  return text.length == 0;
}

static char *put_field(char *at, char lead, int width, int64_t value) {
  if (lead) *at++ = lead;
  for (int i = width - 1; i >= 0; i--, value /= 10) at[i] = (char)('0' + value % 10);
  return at + width;
}

static char *put_zone(char *at, spelling style) {
  if (style.zone == ZULU) *at++ = 'Z';
  if (style.zone >= ZONE_HOURS) at = put_field(at, style.west ? '-' : '+', 2, style.offset / 60);
  if (style.zone > ZONE_HOURS)
    at = put_field(at, style.zone == ZONE_COLON ? ':' : 0, 2, style.offset % 60);
  return at;
}

size_t wh_format_time(double days, int style, char *text) {
  spelling form = {style};
  int64_t ticks_per_second = 1, padding = 1;
  for (int i = 0; i < form.decimals; i++) *(i < 6 ? &ticks_per_second : &padding) *= 10;
  double date = floor(days);
  int64_t ticks = llround((days - date) * 86400 * (double)ticks_per_second);
  time_t local = (time_t)date * 86400 + ticks / ticks_per_second + ahead_of_utc(form) / second;
  struct tm civil = {0};
  gmtime_r(&local, &civil);
  char *at = put_field(text, 0, 4, civil.tm_year + 1900);
  at = put_field(put_field(at, '-', 2, civil.tm_mon + 1), '-', 2, civil.tm_mday);
  if (form.clock)
    at = put_field(put_field(at, form.spaced ? ' ' : 'T', 2, civil.tm_hour), ':', 2, civil.tm_min);
  if (form.seconds) at = put_field(at, ':', 2, civil.tm_sec);
  if (form.decimals) at = put_field(at, '.', form.decimals, ticks % ticks_per_second * padding);
  return (size_t)(put_zone(at, form) - text);
}
