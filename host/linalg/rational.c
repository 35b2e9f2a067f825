/* x^-s is a Markov function, so its interpolants at positive points have negative poles and
 * positive weights. Every step is analytic: an imaginary part far below rounding carries a
 * derivative through exactly. */
#include "linalg/rational.h"

#include <complex.h>
#include <math.h>
#include <string.h>

typedef long double complex number;

enum { MOST_POINTS = 2 * WH_MOST_POLES + 1, LANDEN_STEPS = 10, NEWTON_STEPS = 200 };
static const long double imaginary_step = 1e-100L;
static const double margin = 1e-6, least_error = 1e-7, most_error = 0.05, widest = 1e12;

typedef struct {
  number at[WH_MOST_POLES + 1]; /* the constant first */
} polynomial;

static double width_for(double relative_error, int points) {
  return exp(M_PI * M_PI * points / log(4 / relative_error)) / 16;
}

/* Smoothly keeps to intervals where the interpolant is well conditioned, and of some use. */
static number usable_width(number width, int points) {
  number excess = width / fmin(widest, width_for(most_error, points));
  excess *= excess;
  return fmax(1, width_for(least_error, points)) + width / csqrtl(csqrtl(1 + excess * excess));
}

/* width dn^2(fraction K), where the complementary modulus is width^-1/2, by Landen's descent. */
static number zolotarev_point(number width, double fraction) {
  number moduli[LANDEN_STEPS], complement = 1 / csqrtl(width), sn = sinl(fraction * M_PI_2);
  for (int i = 0; i < LANDEN_STEPS; i++) {
    moduli[i] = (1 - complement) / (1 + complement);
    complement = 2 * csqrtl(complement) / (1 + complement);
  }
  for (int i = LANDEN_STEPS - 1; i >= 0; i--) sn = (1 + moduli[i]) * sn / (1 + moduli[i] * sn * sn);
  return width * (1 - sn * sn) + sn * sn;
}

/* A convergent of Thiele's continued fraction, from its first two terms. */
static polynomial convergent(number before, number first, int points, const number *x,
                             const number *differences) {
  polynomial older = {{before}}, newer = {{first}};
  for (int k = 1; k < points; k++) {
    polynomial next;
    for (int j = 0; j <= WH_MOST_POLES; j++)
      next.at[j] =
          differences[k] * newer.at[j] - x[k - 1] * older.at[j] + (j > 0 ? older.at[j - 1] : 0);
    older = newer;
    newer = next;
  }
  return newer;
}

static number evaluate(const polynomial *p, number x, number *slope) {
  number value = 0;
  *slope = 0;
  for (int j = WH_MOST_POLES; j >= 0; j--) {
    *slope = *slope * x + value;
    value = value * x + p->at[j];
  }
  return value;
}

/* Divides out the root nearest zero. All are negative, so Newton's steps reach it from there. */
static number take_root(polynomial *p) {
  number root = 0, slope = 0, carried = 0;
  for (int step = 0, settled = 0; step < NEWTON_STEPS && settled < 3; step++) {
    number change = evaluate(p, root, &slope);
    change /= slope;
    root -= change;
    settled += fabsl(creall(change)) <= 1e-10L * fabsl(creall(root));
  }
  for (int j = WH_MOST_POLES; j >= 0; j--) {
    number coefficient = p->at[j];
    p->at[j] = carried;
    carried = carried * root + coefficient;
  }
  return root;
}

static void split(number z, double *value, double *slope) {
  *value = (double)creall(z);
  *slope = (double)(cimagl(z) / imaginary_step);
}

static void interpolate(number power, number width, int poles, wh_partial_fractions *value,
                        wh_partial_fractions *slope) {
  int points = 2 * poles + 1;
  number x[MOST_POINTS] = {0}, differences[MOST_POINTS] = {0};
  width = usable_width(width, points);
  for (int k = 0; k < points; k++) {
    x[k] = zolotarev_point(width, (k + 0.5) / points);
    differences[k] = cexpl(-power * clogl(x[k]));
    for (int j = 0; j < k; j++) differences[k] = (x[k] - x[j]) / (differences[k] - differences[j]);
  }
  polynomial above = convergent(1, differences[0], points, x, differences),
             below = convergent(0, 1, points, x, differences), rest = below;
  split(above.at[poles] / below.at[poles], value->weight, slope->weight);
  for (int i = 1; i <= poles; i++) {
    number root = take_root(&rest), rise = 0, height = evaluate(&above, root, &rise);
    evaluate(&below, root, &rise);
    split(-root, value->shift + i, slope->shift + i);
    split(height / rise, value->weight + i, slope->weight + i);
  }
}

void wh_rational_power(double power, double width, int poles, wh_partial_fractions *value,
                       wh_partial_fractions slopes[2]) {
  memset(value, 0, sizeof *value);
  memset(slopes, 0, 2 * sizeof *slopes);
  power = fmin(fmax(power, margin), 1 - margin);
  interpolate(power + imaginary_step * I, width, poles, value, slopes);
  interpolate(power, width + imaginary_step * I, poles, value, slopes + 1);
}
