/* Rational approximation of a fractional power, with positive weights. */
#pragma once

enum { WH_MOST_POLES = 12 };

/* weight[0] + the sum over i from 1 of weight[i] / (x + shift[i]). */
typedef struct {
  double shift[WH_MOST_POLES + 1], weight[WH_MOST_POLES + 1];
} wh_partial_fractions;

/* Approximates x^-power on [1, width], for a power from 0 to 1, by interpolation at Zolotarev's
 * 2 poles + 1 points. The relative error is within
 * min(5, 8 sin(pi power)) exp(-pi^2 (2 poles + 1) / log(16 (width + 1))), while that is under 0.02.
 *
 * The interval is widened where the error would be under 1e-7, and cut short where over 0.05. A
 * power within 1e-6 of an end moves that far from it, so that no weight is zero. `slopes` gets the
 * derivatives in the power, then in the width. */
void wh_rational_power(double power, double width, int poles, wh_partial_fractions *value,
                       wh_partial_fractions slopes[2]);
