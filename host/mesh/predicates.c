#include "mesh/predicates.h"

#include <float.h>

/* An exact sum of doubles whose bits do not overlap, smallest first and none zero. Each addition
 * lengthens it by one at most, which bounds the storage. */
typedef struct {
  int length;
  double *term;
} expansion;

enum { DIFFERENCE_TERMS = 2, QUADRATIC_TERMS = 16, DETERMINANT_TERMS = 3 * 2 * 16 * 16 };

static void add(expansion *sum, double value) {
  if (value == 0) return;
  int kept = 0;
  for (int i = 0; i < sum->length; i++) {
    double term = sum->term[i], total = value + term, share = total - value;
    double lost = (value - (total - share)) + (term - share);
    if (lost != 0) sum->term[kept++] = lost;
    value = total;
  }
  if (value != 0) sum->term[kept++] = value;
  sum->length = kept;
}

static void add_product(expansion *sum, double sign, expansion a, expansion b) {
  for (int i = 0; i < a.length; i++)
    for (int j = 0; j < b.length; j++) {
      /* Volatile, so that no compiler fuses this product into the sums that follow. */
      volatile double rounded = a.term[i] * b.term[j];
      add(sum, sign * fma(a.term[i], b.term[j], -rounded));
      add(sum, sign * rounded);
    }
}

static expansion difference(double a, double b, double *storage) {
  expansion result = {0, storage};
  add(&result, a);
  add(&result, -b);
  return result;
}

typedef enum { ONES, HEIGHTS, SQUARED_LENGTHS } third_column;

/* The sign of the determinant whose rows are the three points less the origin. */
static int exact_sign(const wh_vector *const point[3], const wh_vector *origin, third_column kind) {
  double storage[3][2][DIFFERENCE_TERMS], total_terms[DETERMINANT_TERMS];
  expansion x[3], y[3], total = {0, total_terms};
  for (int i = 0; i < 3; i++) {
    x[i] = difference(point[i]->at[0], origin->at[0], storage[i][0]);
    y[i] = difference(point[i]->at[1], origin->at[1], storage[i][1]);
  }
  for (int i = 0; i < 3; i++) {
    double minor_terms[QUADRATIC_TERMS], third_terms[QUADRATIC_TERMS];
    expansion minor = {0, minor_terms}, third = {0, third_terms};
    add_product(&minor, 1, x[(i + 1) % 3], y[(i + 2) % 3]);
    add_product(&minor, -1, y[(i + 1) % 3], x[(i + 2) % 3]);
    if (kind == ONES) add(&third, 1);
    if (kind == HEIGHTS) third = difference(point[i]->at[2], origin->at[2], third_terms);
    if (kind == SQUARED_LENGTHS) {
      add_product(&third, 1, x[i], x[i]);
      add_product(&third, 1, y[i], y[i]);
    }
    add_product(&total, 1, minor, third);
  }
  return total.length == 0 ? 0 : total.term[total.length - 1] > 0 ? 1 : -1;
}

/* The sign of a rounded determinant, or 0 if rounding leaves it in doubt. */
static inline int certain_sign(wh_vector a, wh_vector b, wh_vector c) {
  double bc = b.at[0] * c.at[1], cb = c.at[0] * b.at[1], ca = c.at[0] * a.at[1];
  double ac = a.at[0] * c.at[1], ab = a.at[0] * b.at[1], ba = b.at[0] * a.at[1];
  double value = a.at[2] * (bc - cb) + b.at[2] * (ca - ac) + c.at[2] * (ab - ba);
  double doubt = 6 * DBL_EPSILON *
                 (fabs(a.at[2]) * (fabs(bc) + fabs(cb)) + fabs(b.at[2]) * (fabs(ca) + fabs(ac)) +
                  fabs(c.at[2]) * (fabs(ab) + fabs(ba)));
  return (value > doubt) - (value < -doubt);
}

int wh_orient2d(const wh_vector *a, const wh_vector *b, const wh_vector *c) {
  double left = (a->at[0] - c->at[0]) * (b->at[1] - c->at[1]);
  double right = (a->at[1] - c->at[1]) * (b->at[0] - c->at[0]);
  if (fabs(left - right) > 2 * DBL_EPSILON * (fabs(left) + fabs(right)))
    return left > right ? 1 : -1;
  return exact_sign((const wh_vector *[]){a, b, c}, c, ONES);
}

static inline wh_vector lift(const wh_vector *point, const wh_vector *origin) {
  double x = point->at[0] - origin->at[0], y = point->at[1] - origin->at[1];
  return (wh_vector){{x, y, x * x + y * y}};
}

int wh_incircle(const wh_vector *a, const wh_vector *b, const wh_vector *c, const wh_vector *d) {
  int sign = certain_sign(lift(a, d), lift(b, d), lift(c, d));
  return sign ? sign : exact_sign((const wh_vector *[]){a, b, c}, d, SQUARED_LENGTHS);
}

int wh_orient3d(const wh_vector *a, const wh_vector *b, const wh_vector *c, const wh_vector *d) {
  int sign = certain_sign(wh_minus(*a, *d), wh_minus(*b, *d), wh_minus(*c, *d));
  return sign ? sign : exact_sign((const wh_vector *[]){a, b, c}, d, HEIGHTS);
}
