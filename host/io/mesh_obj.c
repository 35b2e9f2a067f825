/* Wavefront OBJ. */
#include "io/mesh_file.h"

static const char ignored[] = "vt vn vp g o s p mg usemtl mtllib usemap maplib lod bevel c_interp "
                              "d_interp shadow_obj trace_obj";

/* A face may come before its vertices, so the highest number is checked at the end. */
typedef struct {
  double number;
  const char *mark;
} highest_vertex;

static wh_status read_corners(wh_scanner *scanner, int vertices, wh_numbers *corners,
                              highest_vertex *highest, wh_error *error) {
  corners->count = 0;
  for (wh_span word; (word = wh_scan_word_in_line(scanner)).length > 0;) {
    const char *slash = memchr(word.start + 1, '/', word.length - 1);
    if (slash) word.length = (size_t)(slash - word.start);
    double number = 0;
    WH_TRY(wh_scan_parse(scanner, word, "a vertex number", &number, error));
    if (number == 0)
      return WH_SCAN_FAIL(scanner,
                          "there is no vertex 0: OBJ counts from 1. Add 1 to each number.");
    WH_TRY(
        wh_scan_check_whole(scanner, number, "a vertex number", -vertices, WH_MAX_VERTICES, error));
    if (number > highest->number) *highest = (highest_vertex){number, scanner->mark};
    WH_TRY(wh_numbers_add(corners, number < 0 ? vertices + number : number - 1, error));
  }
  return WH_OK;
}

wh_status wh_read_obj(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  WH_SCOPED_NUMBERS corners = {0};
  highest_vertex highest = {0};
  scanner->comments = true;
  for (wh_span word; (word = wh_scan_word(scanner)).length > 0;) {
    if (wh_word_is(word, "v")) {
      WH_TRY(wh_scan_vertex_line(scanner, raw, error));
    } else if (wh_word_among(word, "f l")) {
      int dimension = wh_word_is(word, "f") ? 2 : 1;
      WH_TRY(read_corners(scanner, wh_raw_vertices(raw), &corners, &highest, error));
      if (corners.count <= (size_t)dimension)
        return WH_SCAN_SURPRISE(scanner, "a vertex number", (wh_span){0});
      WH_TRY(wh_raw_add_cell(raw, dimension, corners.value, corners.count, error));
    } else if (wh_word_among(word, ignored)) {
      while (wh_scan_word_in_line(scanner).length > 0) continue;
    } else if (wh_word_among(word, "cstype deg curv curv2 surf")) {
      return WH_SCAN_FAIL(scanner, "free-form curves and surfaces are not read. Export polygons.");
    } else {
      return WH_SCAN_SURPRISE(scanner, "an OBJ statement such as v or f", word);
    }
  }
  if (!highest.mark) return WH_OK;
  scanner->mark = highest.mark;
  return wh_scan_check_whole(scanner, highest.number, "a vertex number", 1, wh_raw_vertices(raw),
                             error);
}

wh_status wh_write_obj(wh_emitter *out, wh_error *error) {
  (void)error;
  for (int v = 0; v < out->mesh->vertices; v++) {
    wh_emit_text(out, "v ");
    wh_emit_vector(out, WH_FLOAT64, out->mesh->place[v]);
    wh_emit_row_end(out);
  }
  for (int cell = 0; cell < out->mesh->cells; cell++) {
    wh_emit_text(out, "%c ", out->mesh->dimension == 2 ? 'f' : 'l');
    wh_emit_corners(out, WH_INT32, cell, 1);
  }
  return WH_OK;
}
