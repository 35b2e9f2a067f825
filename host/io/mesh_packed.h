/* Bytes inside an XML mesh file: raw or base64, and perhaps deflated. */
#pragma once

#include "io/mesh_scanner.h"

typedef struct {
  const wh_scanner *file; /* whose mark errors point at */
  wh_span rest;
  bool base64;
  unsigned bits, bit_count; /* decoded and not yet taken */
} wh_packed;

/* Allocates the next `count` bytes, unless the text is too short for them. */
wh_status wh_packed_take(wh_packed *source, double count, char **bytes, wh_error *error);
/* Fills exactly `size` bytes from the next `count`, which are a zlib stream. */
wh_status wh_packed_inflate(wh_packed *source, double count, char *bytes, size_t size,
                            wh_error *error);
/* Takes `bytes` from a file's allowance, which starts at wh_unpacked_limit. */
wh_status wh_packed_spend(const wh_scanner *file, double bytes, double *allowance, wh_error *error);
/* Over decoded bytes, in the file's byte order. */
wh_scanner wh_packed_scanner(const wh_scanner *file, const char *bytes, size_t size);
