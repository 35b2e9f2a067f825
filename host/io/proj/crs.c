#include "io/proj/crs.h"

#include <math.h>
#include <proj_experimental.h>
#include <stdio.h>
#include <string.h>

#include "base/cancel.h"
#include "base/progress.h"

enum { CHUNK = 1 << 16 };

static char complaint[256];

static void keep_complaint(void *data, int level, const char *message) {
  (void)data;
  if (level != PJ_LOG_ERROR || complaint[0]) return;
  const char *after_function = strncmp(message, "proj_", 5) == 0 ? strstr(message, ": ") : NULL;
  (void)snprintf(complaint, sizeof complaint, "%s", after_function ? after_function + 2 : message);
}

PJ_CONTEXT *wh_proj_context(void) {
  static PJ_CONTEXT *context;
  if (context) return context;
  context = proj_context_create();
  proj_log_func(context, NULL, keep_complaint);
  proj_context_set_enable_network(context, false);
  return context;
}

static void replace(PJ **object, PJ *replacement) {
  proj_destroy(*object);
  *object = replacement;
}

static PJ *horizontal_part(const PJ *system) {
  PJ_CONTEXT *context = wh_proj_context();
  PJ *part = proj_clone(context, system);
  while (part &&
         (proj_get_type(part) == PJ_TYPE_BOUND_CRS || proj_get_type(part) == PJ_TYPE_COMPOUND_CRS))
    replace(&part, proj_get_type(part) == PJ_TYPE_BOUND_CRS
                       ? proj_get_source_crs(context, part)
                       : proj_crs_get_sub_crs(context, part, 0));
  return part;
}

static double axis_unit(const PJ *system) {
  PJ *axes = proj_crs_get_coordinate_system(wh_proj_context(), system);
  double unit = 0;
  proj_cs_get_axis_info(wh_proj_context(), axes, 0, NULL, NULL, NULL, &unit, NULL, NULL, NULL);
  proj_destroy(axes);
  return unit;
}

/* A datum shift wraps its system, and must be put back around the altered one. */
static PJ *with_unit(const wh_crs *crs, double unit) {
  PJ_CONTEXT *context = wh_proj_context();
  PJ *altered = proj_crs_alter_cs_linear_unit(context, crs->horizontal,
                                              unit == 1 ? "metre" : "kilometre", unit, NULL, NULL);
  if (!altered || proj_get_type(crs->system) != PJ_TYPE_BOUND_CRS) return altered;
  PJ *hub = proj_get_target_crs(context, crs->system);
  PJ *shift = proj_crs_get_coordoperation(context, crs->system);
  replace(&altered, proj_crs_create_bound_crs(context, altered, hub, shift));
  proj_destroy(hub);
  proj_destroy(shift);
  return altered;
}

wh_status wh_crs_new(const char *text, double unit, wh_crs **crs, wh_error *error) {
  PJ_CONTEXT *context = wh_proj_context();
  complaint[0] = 0;
  WH_OWNED(wh_crs) *made = NULL;
  WH_NEW(made, 1);
  made->system = proj_create(context, text);
  if (made->system) made->horizontal = horizontal_part(made->system);
  if (!made->horizontal)
    return WH_FAIL(error, WH_BAD_INPUT, "PROJ does not know it (%s)", complaint);
  PJ_TYPE type = proj_get_type(made->horizontal);
  if (type == PJ_TYPE_PROJECTED_CRS) {
    made->unit = axis_unit(made->horizontal);
    made->conversion = proj_crs_get_coordoperation(context, made->horizontal);
    if (unit > 0 && unit != made->unit) {
      replace(&made->system, with_unit(made, unit));
      made->unit = unit;
    }
  } else if (type != PJ_TYPE_GEOGRAPHIC_2D_CRS && type != PJ_TYPE_GEOGRAPHIC_3D_CRS) {
    return WH_FAIL(error, WH_BAD_INPUT,
                   "it is neither a map projection nor longitude and latitude");
  }
  made->ellipsoid = proj_get_ellipsoid(context, made->horizontal);
  if (!made->system || !made->ellipsoid) return WH_FAIL(error, WH_BAD_INPUT, "%s", complaint);
  *crs = WH_TAKE(made);
  return WH_OK;
}

void wh_crs_free(wh_crs *crs) {
  if (!crs) return;
  proj_destroy(crs->system);
  proj_destroy(crs->horizontal);
  proj_destroy(crs->conversion);
  proj_destroy(crs->ellipsoid);
  wh_free(crs);
}

static void transform_chunk(PJ *operation, bool from_degrees, double *x, double *y, size_t count) {
  /* Between two geographic systems PROJ would let any latitude through. */
  for (size_t i = 0; from_degrees && i < count; i++)
    if (fabs(y[i]) > 90 + 1e-9 || fabs(x[i]) > 540) x[i] = y[i] = HUGE_VAL;
  proj_trans_generic(operation, PJ_FWD, x, sizeof *x, count, y, sizeof *y, count, NULL, 0, 0, NULL,
                     0, 0);
  for (size_t i = 0; i < count; i++)
    if (!isfinite(x[i]) || !isfinite(y[i])) x[i] = y[i] = NAN;
}

wh_status wh_crs_transform(const wh_crs *from, const wh_crs *to, wh_dense *points,
                           wh_error *error) {
  PJ_CONTEXT *context = wh_proj_context();
  complaint[0] = 0;
  PJ *operation = proj_create_crs_to_crs_from_pj(context, from->system, to->system, NULL, NULL);
  if (operation) replace(&operation, proj_normalize_for_visualization(context, operation));
  if (!operation)
    return WH_FAIL(error, WH_BAD_INPUT, "PROJ knows no way from %s to %s (%s)",
                   proj_get_name(from->system), proj_get_name(to->system), complaint);
  for (long first = 0; first < points->rows && !wh_cancelled(); first += CHUNK) {
    wh_progress("projecting points: %ld of %d", first, points->rows);
    transform_chunk(operation, from->unit == 0, points->value + first,
                    wh_dense_column(points, 1) + first,
                    (size_t)(points->rows - first < CHUNK ? points->rows - first : CHUNK));
  }
  proj_destroy(operation);
  return wh_check_cancelled(error);
}
