#include "mesh/predicates.h"

#include <stdbool.h>

#include "base/random.h"
#include "testing.h"

__extension__ typedef __int128 wide;

static int sign_of(wide value) {
  return (value > 0) - (value < 0);
}

static int integer_sign(const wh_vector p[4], bool lifted) {
  wide m[3][3], total = 0;
  for (int i = 0; i < 3; i++) {
    for (int k = 0; k < 3; k++) m[i][k] = (wide)p[i].at[k] - (wide)p[3].at[k];
    if (lifted) m[i][2] = m[i][0] * m[i][0] + m[i][1] * m[i][1];
  }
  for (int i = 0; i < 3; i++)
    total +=
        m[i][2] * (m[(i + 1) % 3][0] * m[(i + 2) % 3][1] - m[(i + 1) % 3][1] * m[(i + 2) % 3][0]);
  return sign_of(total);
}

static void orientation_is_exact_a_few_bits_from_a_line(void **state) {
  (void)state;
  wh_vector b = {{12, 12}}, c = {{24, 24}};
  for (int i = 0; i < 64; i++)
    for (int j = 0; j < 64; j++) {
      wh_vector a = {{0.5 + ldexp(i, -53), 0.5 + ldexp(j, -53)}};
      assert_int_equal(wh_orient2d(&b, &c, &a), sign_of(j - i));
      assert_int_equal(wh_orient2d(&a, &b, &c), sign_of(j - i));
    }
}

/* Corners of a tilted square lie on a circle and in a plane, until one is nudged. */
static void circles_and_planes_agree_with_integers(void **state) {
  (void)state;
  for (int seed = 0; seed < 3000; seed++) {
    double u[3];
    wh_random_uniforms((wh_random){1, seed}, 3, u);
    double x = floor(ldexp(u[0], 28)), y = floor(ldexp(u[1], 28)), z = floor(ldexp(u[2], 50));
    wh_vector p[4] = {{{0, 0, 0}}, {{x, y, z}}, {{x - y, y + x, z + 7}}, {{-y, x, 7}}};
    p[3].at[seed % 3] += seed / 3 % 3 - 1;
    assert_int_equal(wh_incircle(p, p + 1, p + 2, p + 3), integer_sign(p, true));
    assert_int_equal(wh_orient3d(p, p + 1, p + 2, p + 3), integer_sign(p, false));
  }
}

static void a_circle_notices_the_last_bit(void **state) {
  (void)state;
  wh_vector a = {{0.1, 0.3}}, b = {{700.7, 0.3}}, c = {{700.7, 900.9}}, d = {{0.1, 900.9}};
  assert_int_equal(wh_incircle(&a, &b, &c, &d), 0);
  d.at[0] = nextafter(0.1, 1);
  assert_int_equal(wh_incircle(&a, &b, &c, &d), 1);
  d.at[0] = nextafter(0.1, 0);
  assert_int_equal(wh_incircle(&a, &b, &c, &d), -1);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(orientation_is_exact_a_few_bits_from_a_line),
                                     cmocka_unit_test(circles_and_planes_agree_with_integers),
                                     cmocka_unit_test(a_circle_notices_the_last_bit)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
