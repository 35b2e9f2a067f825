/* STL. Many binary files start with "solid" too, so the count of facets tells them from text. */
#include "io/mesh_file.h"

enum { HEADER = 80, FACET = 50 };

static wh_status add_last_facet(wh_raw_mesh *raw, wh_error *error) {
  int end = wh_raw_vertices(raw);
  return wh_raw_add_cell(raw, 2, (double[]){end - 3, end - 2, end - 1}, 3, error);
}

static wh_status read_binary(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  int facets = 0;
  WH_TRY(wh_scan_count(scanner, WH_UINT32, &facets, error));
  for (int facet = 0; facet < facets; facet++) {
    WH_TRY(wh_scan_skip(scanner, WH_FLOAT32, 3, error));
    for (int i = 0; i < 3; i++) WH_TRY(wh_scan_vertex(scanner, WH_FLOAT32, raw, error));
    WH_TRY(wh_scan_skip(scanner, WH_UINT16, 1, error));
    WH_TRY(add_last_facet(raw, error));
  }
  return scanner->end - scanner->at < FACET ? WH_OK : wh_scan_expect_end(scanner, error);
}

static wh_status read_facet(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  /* Normals are skipped as words: programs spell an undefined one in many ways. */
  if (wh_scan_accept(scanner, "normal"))
    for (int k = 0; k < 3; k++) wh_scan_word_in_line(scanner);
  WH_TRY(wh_scan_expect(scanner, "outer", error));
  WH_TRY(wh_scan_expect(scanner, "loop", error));
  for (int i = 0; i < 3; i++) {
    WH_TRY(wh_scan_expect(scanner, "vertex", error));
    WH_TRY(wh_scan_vertex(scanner, WH_FLOAT64, raw, error));
  }
  WH_TRY(wh_scan_expect(scanner, "endloop", error));
  WH_TRY(wh_scan_expect(scanner, "endfacet", error));
  return add_last_facet(raw, error);
}

static wh_status read_text(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  for (wh_span word; (word = wh_scan_word(scanner)).length > 0;) {
    if (!wh_word_is(word, "solid")) return WH_SCAN_SURPRISE(scanner, "solid", word);
    wh_scan_line(scanner);
    while (wh_scan_accept(scanner, "facet")) WH_TRY(read_facet(scanner, raw, error));
    WH_TRY(wh_scan_expect(scanner, "endsolid", error));
    wh_scan_line(scanner);
  }
  return WH_OK;
}

/* `ahead` is at the count of facets. Text has no zero byte there, and a count below 2^24 has. */
static bool is_binary(wh_scanner ahead) {
  double facets = 0;
  wh_error unused;
  if (wh_scan_number(&ahead, WH_UINT32, &facets, &unused) != WH_OK) return false;
  return memchr(ahead.start, 0, HEADER + 4) || (double)(ahead.end - ahead.at) == FACET * facets;
}

wh_status wh_read_stl(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  raw->unjoined = true;
  if (scanner->end - scanner->start < HEADER) return read_text(scanner, raw, error);
  wh_scanner body = *scanner;
  body.at = body.start + HEADER;
  body.binary = true;
  return is_binary(body) ? read_binary(&body, raw, error) : read_text(scanner, raw, error);
}

static void write_facet(wh_emitter *out, int cell) {
  wh_simplex facet;
  wh_mesh_simplex(out->mesh, cell, &facet);
  const wh_vector *corner = facet.corner;
  wh_vector normal = wh_cross(wh_minus(corner[1], corner[0]), wh_minus(corner[2], corner[0]));
  if (!out->binary) wh_emit_text(out, "facet normal ");
  wh_emit_vector(out, WH_FLOAT32, wh_times(1 / wh_length(normal), normal));
  wh_emit_row_end(out);
  for (int i = 0; i < 3; i++) {
    if (!out->binary) wh_emit_text(out, "%s  vertex ", i == 0 ? " outer loop\n" : "");
    wh_emit_vector(out, WH_FLOAT32, corner[i]);
    wh_emit_row_end(out);
  }
  if (out->binary)
    wh_emit_number(out, WH_UINT16, 0);
  else
    wh_emit_text(out, " endloop\nendfacet\n");
}

wh_status wh_write_stl(wh_emitter *out, wh_error *error) {
  if (out->binary) {
    WH_TRY(wh_check_single_precision(out->mesh, "Write it as text.", error));
    wh_emit_text(out, "%-*s", HEADER, "whittle mesh");
    wh_emit_number(out, WH_UINT32, out->mesh->cells);
  } else {
    wh_emit_text(out, "solid mesh\n");
  }
  for (int cell = 0; cell < out->mesh->cells; cell++) write_facet(out, cell);
  if (!out->binary) wh_emit_text(out, "endsolid mesh\n");
  return WH_OK;
}
