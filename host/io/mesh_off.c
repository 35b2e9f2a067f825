/* Geomview's OFF. Colours, normals and texture coordinates end a line, and are skipped. */
#include "io/mesh_file.h"

static wh_status read_header(wh_scanner *scanner, int *vertices, int *faces, wh_error *error) {
  wh_scanner ahead = *scanner;
  wh_span word = wh_scan_word(&ahead);
  if (wh_word_among(word, "OFF COFF NOFF CNOFF NCOFF STOFF STCOFF STNOFF STCNOFF"))
    *scanner = ahead;
  else if (word.length > 3 && wh_span_begins(word, "OFF") && wh_is_digit(word.start[3]))
    scanner->at = word.start + 3; /* some programs leave out the space */
  else if (word.length == 0 || !wh_is_digit(*word.start))
    return WH_SCAN_SURPRISE(&ahead, "OFF", word);
  if (wh_scan_accept(scanner, "BINARY"))
    return WH_SCAN_FAIL(scanner, "binary OFF is not read. Export it as text, or as PLY.");
  WH_TRY(wh_scan_text_count(scanner, vertices, error));
  WH_TRY(wh_scan_text_count(scanner, faces, error));
  wh_scan_line(scanner);
  return WH_OK;
}

static wh_status read_face(wh_scanner *scanner, wh_raw_mesh *raw, wh_numbers *corners,
                           wh_error *error) {
  int count = 0;
  WH_TRY(wh_scan_text_count(scanner, &count, error));
  wh_scanner ahead = *scanner;
  for (int i = 0; i < count; i++)
    if (wh_scan_word_in_line(&ahead).length == 0)
      return WH_SCAN_SURPRISE(&ahead, "a vertex number", (wh_span){0});
  WH_TRY(wh_scan_corners(scanner, WH_INT32, count, wh_raw_vertices(raw), corners, error));
  wh_scan_line(scanner);
  return wh_raw_add_cell(raw, 2, corners->value, corners->count, error);
}

wh_status wh_read_off(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error) {
  WH_SCOPED_NUMBERS corners = {0};
  int vertices = 0, faces = 0;
  scanner->comments = true;
  WH_TRY(read_header(scanner, &vertices, &faces, error));
  for (int v = 0; v < vertices; v++) {
    scanner->at = wh_scan_word(scanner).start;
    WH_TRY(wh_scan_vertex_line(scanner, raw, error));
  }
  for (int face = 0; face < faces; face++) WH_TRY(read_face(scanner, raw, &corners, error));
  return wh_scan_expect_end(scanner, error);
}

wh_status wh_write_off(wh_emitter *out, wh_error *error) {
  (void)error;
  wh_emit_text(out, "OFF\n%d %d 0\n", out->mesh->vertices, out->mesh->cells);
  wh_emit_vertices(out);
  wh_emit_cells(out, true);
  return WH_OK;
}
