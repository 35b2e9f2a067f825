#include "testing.h"

#include <string.h>

#include "fem/matrices.h"
#include "fem/projector.h"
#include "mesh/distances.h"
#include "mesh/lattice.h"

static void each_cell_may_have_its_own_tensor(void **state) {
  (void)state;
  wh_error error;
  WH_OWNED(wh_mesh) *mesh = NULL;
  WH_OWNED(wh_sparse) *stiffness = NULL;
  assert_ok(wh_mesh_lattice(2, (wh_axis[]){{0, 1, 2, false}, {0, 1, 2, false}}, &mesh, &error));
  /* [2 1; 1 3] below the diagonal and [5 -1; -1 7] above it. */
  double entries[] = {2, 5, 1, -1, 1, -1, 3, 7};
  wh_dense tensors = {2, 4, entries};
  assert_ok(wh_stiffness(mesh, &tensors, &stiffness, &error));
  /* Vertex 1 has the gradient (1, -1) below, and vertex 2 has (-1, 1) above. */
  assert_close(stiffness->value[wh_sparse_find(stiffness, 1, 1)], (2 - 2 + 3) / 2.0, 1e-15);
  assert_close(stiffness->value[wh_sparse_find(stiffness, 2, 2)], (5 + 2 + 7) / 2.0, 1e-15);
  assert_int_equal(wh_sparse_find(stiffness, 1, 2), -1);
  entries[7] = 0.1;
  WH_OWNED(wh_sparse) *refused = NULL;
  assert_int_equal(wh_stiffness(mesh, &tensors, &refused, &error), WH_BAD_INPUT);
  assert_non_null(strstr(error.message, "cell 2 is not positive definite"));
}

static wh_status use_everything(wh_error *error) {
  WH_OWNED(wh_mesh) *mesh = NULL;
  WH_OWNED(wh_sparse) *mass = NULL;
  WH_OWNED(wh_sparse) *projector = NULL;
  WH_OWNED(wh_dense) *distance = NULL;
  wh_strays strays;
  WH_TRY(wh_mesh_lattice(2, (wh_axis[]){{0, 1, 30, false}, {0, 1, 9, false}}, &mesh, error));
  WH_TRY(wh_consistent_mass(mesh, &mass, error));
  WH_TRY(wh_projector(mesh, &(wh_dense){1, 2, (double[]){0.3, 0.4}}, &projector, &strays, error));
  return wh_mesh_boundary_distance(mesh, &distance, error);
}

static void any_allocation_may_fail(void **state) {
  (void)state;
  wh_error error;
  long allowed = 0;
  for (;; allowed++) {
    wh_fail_allocation_after(allowed);
    wh_status status = use_everything(&error);
    if (status == WH_OK) break;
    assert_int_equal(status, WH_NO_MEMORY);
  }
  wh_fail_allocation_after(-1);
  assert_true(allowed > 20);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(each_cell_may_have_its_own_tensor),
      cmocka_unit_test(any_allocation_may_fail),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
