/* GDAL, confined to local files of a few formats, with its messages kept for ours. */
#pragma once

#include <gdal.h>
#include <stdbool.h>

#include "base/memory.h"

/* Call before each piece of work: sets GDAL up once, and forgets its earlier messages. */
void wh_gdal_begin(void);
/* Whether GDAL has reported an error since then. */
bool wh_gdal_failed(void);
/* Words "cannot VERB NAME: GDAL's first complaint". */
wh_status wh_gdal_fail(const char *verb, const char *name, wh_error *error);

/* Refuses web addresses and GDAL's virtual file systems. */
wh_status wh_gdal_check_local(const char *path, wh_error *error);
/* The name to give GDAL for an existing, regular file: one that it cannot take for an address. */
wh_status wh_gdal_local_path(const char *path, bool may_be_folder, char **local, wh_error *error);

/* An EPSG code in digits if the system has one, else its WKT, or NULL if there is no system. */
wh_status wh_gdal_crs_text(OGRSpatialReferenceH system, char **text, wh_error *error);
