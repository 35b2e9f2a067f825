/* Mesh files, plain or gzipped. docs/meshes.md gives the rules. */
#pragma once

#include "io/mesh_emitter.h"
#include "mesh/repair.h"

typedef wh_status wh_mesh_reader(wh_scanner *scanner, wh_raw_mesh *raw, wh_error *error);
typedef wh_status wh_mesh_writer(wh_emitter *out, wh_error *error);

typedef struct {
  wh_mesh_reader *read;
  wh_mesh_writer *write;
} wh_mesh_format;

wh_mesh_reader wh_read_obj, wh_read_off, wh_read_ply, wh_read_stl, wh_read_gmsh, wh_read_vtk,
    wh_read_vtu;
wh_mesh_writer wh_write_obj, wh_write_off, wh_write_ply, wh_write_stl, wh_write_gmsh, wh_write_vtk,
    wh_write_vtu;

/* `raw` is left with the columns. A file of nothing but columns gives no mesh. */
wh_status wh_mesh_file_read(const char *path, const wh_mesh_format *format, wh_raw_mesh **raw,
                            wh_mesh **mesh, wh_repairs *repairs, wh_error *error);
/* The caller has checked that the format holds such cells, and the columns and their names. */
wh_status wh_mesh_file_write(const char *path, const wh_mesh_format *format, bool gzip,
                             wh_emitter *out, wh_error *error);

/* The most that compressed data of this size may unpack to. */
size_t wh_unpacked_limit(size_t packed);
