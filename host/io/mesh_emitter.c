#include "io/mesh_emitter.h"

#include <stdarg.h>

#include "base/cancel.h"
#include "io/number_text.h"

void wh_emit_text(wh_emitter *out, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  (void)vfprintf(out->stream, format, arguments);
  va_end(arguments);
}

static size_t encode(double value, wh_scalar type, bool big_endian, char *text) {
  uint64_t bits = type == WH_FLOAT64   ? (wh_double_bits){value}.bits
                  : type == WH_FLOAT32 ? (wh_float_bits){(float)value}.bits
                                       : (uint64_t)(int64_t)value;
  size_t bytes = wh_scalar_bytes(type);
  for (size_t i = 0; i < bytes; i++) text[big_endian ? bytes - 1 - i : i] = (char)(bits >> 8 * i);
  return bytes;
}

static size_t spell(double value, wh_scalar type, char *text) {
  if (type < WH_FLOAT32) return (size_t)snprintf(text, WH_NUMBER_ROOM, "%lld", (long long)value);
  if (isfinite(value)) return wh_format_number(value, text);
  return (size_t)snprintf(text, WH_NUMBER_ROOM, "%g", isnan(value) ? NAN : value);
}

void wh_emit_number(wh_emitter *out, wh_scalar type, double value) {
  if (wh_cancelled()) return;
  char text[WH_NUMBER_ROOM];
  size_t length =
      out->binary ? encode(value, type, out->big_endian, text) : spell(value, type, text);
  if (out->mid_row) (void)putc_unlocked(' ', out->stream);
  (void)fwrite_unlocked(text, 1, length, out->stream);
  out->mid_row = !out->binary;
}

void wh_emit_row_end(wh_emitter *out) {
  if (!out->binary) (void)putc_unlocked('\n', out->stream);
  out->mid_row = false;
}

void wh_emit_block_end(wh_emitter *out) {
  if (out->binary) wh_emit_text(out, "\n");
}

void wh_emit_vector(wh_emitter *out, wh_scalar type, wh_vector vector) {
  for (int k = 0; k < 3; k++) wh_emit_number(out, type, vector.at[k]);
}

static bool is_inverted(const wh_mesh *mesh, const int *corner) {
  if (mesh->dimension < 3) return false;
  wh_vector arm[3];
  for (int k = 0; k < 3; k++) arm[k] = wh_minus(mesh->place[corner[k + 1]], mesh->place[*corner]);
  return wh_dot(wh_cross(arm[0], arm[1]), arm[2]) < 0;
}

void wh_emit_corners(wh_emitter *out, wh_scalar type, int cell, int base) {
  const int *corner = wh_mesh_corners(out->mesh, cell);
  bool inverted = is_inverted(out->mesh, corner);
  for (int i = 0; i <= out->mesh->dimension; i++)
    wh_emit_number(out, type, corner[inverted && i >= 2 ? 5 - i : i] + base);
  wh_emit_row_end(out);
}

void wh_emit_vertices(wh_emitter *out) {
  for (int v = 0; v < out->mesh->vertices; v++) {
    wh_emit_vector(out, WH_FLOAT64, out->mesh->place[v]);
    wh_emit_row_end(out);
  }
}

void wh_emit_cells(wh_emitter *out, bool counted) {
  for (int cell = 0; cell < out->mesh->cells; cell++) {
    if (counted) wh_emit_number(out, WH_INT32, out->mesh->dimension + 1);
    wh_emit_corners(out, WH_INT32, cell, 0);
  }
}

void wh_emit_column(wh_emitter *out, int column) {
  for (int v = 0; v < out->mesh->vertices; v++) {
    wh_emit_number(out, WH_FLOAT64, out->column[column].value[v]);
    wh_emit_row_end(out);
  }
}

wh_status wh_check_single_precision(const wh_mesh *mesh, const char *cure, wh_error *error) {
  for (int v = 0; v < mesh->vertices; v++)
    for (int k = 0; k < 3; k++) {
      double exact = mesh->place[v].at[k], rounded = (float)exact;
      if (fabs(rounded - exact) > 1e-6 * mesh->diameter)
        return WH_FAIL(error, WH_BAD_INPUT,
                       "this format's 32-bit numbers would move vertex %d from %c = %.12g to "
                       "%.12g. %s",
                       v + 1, 'x' + k, exact, rounded, cure);
    }
  return WH_OK;
}
