/* GIFTI surfaces and vertex data, through gifticlib. */
#pragma once

#include <gifti_io.h>

#include "io/mesh_file.h"
#include "io/mesh_xml.h"

wh_mesh_reader wh_read_gifti;
wh_mesh_writer wh_write_gifti;

/* gifticlib trusts a file's sizes, and pads short data with zeros. This refuses such files. */
wh_status wh_gifti_check(wh_scanner *scanner, const wh_xml *xml, wh_error *error);
/* The type that a NIfTI code stands for. */
bool wh_gifti_scalar(int datatype, wh_scalar *type);
