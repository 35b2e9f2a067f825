#include "io/gdal/library.h"

#include <cpl_conv.h>
#include <cpl_http.h>
#include <errno.h>
#include <gdal_frmts.h>
#include <ogr_srs_api.h>
#include <string.h>
#include <sys/stat.h>

/* GDAL exports these with C linkage, but declares them in a C++ header. */
void RegisterOGRGeoJSON(void);
void RegisterOGRGeoPackage(void);
void RegisterOGRShape(void);

static char complaint[512];

static void CPL_STDCALL keep_complaint(CPLErr level, CPLErrorNum number, const char *message) {
  (void)number;
  if (level >= CE_Failure && !complaint[0])
    (void)snprintf(complaint, sizeof complaint, "%s", message);
}

/* Files can hold addresses too, as GeoJSON's linked coordinate systems do. */
static CPLHTTPResult *refuse_fetch(const char *address, CSLConstList options,
                                   GDALProgressFunc progress, void *progress_data,
                                   CPLHTTPFetchWriteFunc write, void *write_data, void *data) {
  (void)address, (void)progress, (void)progress_data, (void)write, (void)write_data, (void)data;
  if (!CSLFetchNameValue(options, "CLOSE_PERSISTENT"))
    keep_complaint(CE_Failure, 0, "it links to a web address, and whittle reads only local files");
  CPLHTTPResult *result = CPLCalloc(1, sizeof *result);
  result->nStatus = 1;
  return result;
}

static void set_up(void) {
  CPLSetErrorHandler(keep_complaint);
  CPLSetConfigOption("GDAL_CACHEMAX", "128");
  CPLSetConfigOption("AAIGRID_DATATYPE", "Float64");
  /* Allowing one name, which no network file has, shuts the /vsi network systems. */
  CPLSetConfigOption("CPL_VSIL_CURL_ALLOWED_FILENAME", "none");
  CPLHTTPSetFetchCallback(refuse_fetch, NULL);
  OSRSetPROJEnableNetwork(false);
  RegisterOGRGeoJSON();
  RegisterOGRGeoPackage();
  RegisterOGRShape();
  GDALRegister_GTiff();
  GDALRegister_AAIGrid();
  GDALRegister_netCDF();
}

void wh_gdal_begin(void) {
  static bool ready;
  if (!ready) set_up();
  ready = true;
  complaint[0] = 0;
}

bool wh_gdal_failed(void) {
  return complaint[0] != 0;
}

wh_status wh_gdal_fail(const char *verb, const char *name, wh_error *error) {
  return WH_FAIL(error, WH_IO_ERROR, "cannot %s %s: %s", verb, name,
                 complaint[0] ? complaint : "it is damaged, or of a format that is not supported");
}

wh_status wh_gdal_check_local(const char *path, wh_error *error) {
  if (strstr(path, "://") || strncmp(path, "/vsi", 4) == 0)
    return WH_FAIL(error, WH_BAD_INPUT,
                   "cannot open %s: whittle opens only local files, outside archives", path);
  return WH_OK;
}

wh_status wh_gdal_local_path(const char *path, bool may_be_folder, char **local, wh_error *error) {
  WH_TRY(wh_gdal_check_local(path, error));
  struct stat about;
  if (stat(path, &about) != 0)
    return WH_FAIL(error, WH_IO_ERROR, "cannot read %s: %s", path, strerror(errno));
  if (!S_ISREG(about.st_mode) && !(may_be_folder && S_ISDIR(about.st_mode)))
    return WH_FAIL(error, WH_IO_ERROR, "%s is %s", path,
                   S_ISDIR(about.st_mode) ? "a folder. Name a file inside it."
                                          : "a pipe or a device. Name an ordinary file.");
  /* The prefix keeps a name such as GPKG:x from being read as a driver's instruction. */
  size_t room = strlen(path) + 3;
  WH_NEW(*local, room);
  (void)snprintf(*local, room, "%s%s", path[0] == '/' ? "" : "./", path);
  return WH_OK;
}

static const char *epsg_code(OGRSpatialReferenceH system) {
  const char *authority = OSRGetAuthorityName(system, NULL);
  const char *code = OSRGetAuthorityCode(system, NULL);
  if (!authority || !code) return NULL;
  /* GeoJSON with heights gets 4979, and heights are dropped. */
  if (strcmp(code, "CRS84") == 0 || strcmp(code, "4979") == 0) return "4326";
  return strcmp(authority, "EPSG") == 0 ? code : NULL;
}

wh_status wh_gdal_crs_text(OGRSpatialReferenceH system, char **text, wh_error *error) {
  if (!system || !(OSRIsGeographic(system) || OSRIsProjected(system))) return WH_OK;
  /* GeoPackage's placeholder for a layer that has none. */
  const char *name = OSRGetName(system);
  if (name && strcasecmp(name, "Undefined geographic SRS") == 0) return WH_OK;
  char *wkt = NULL;
  const char *found = epsg_code(system), *const options[] = {"FORMAT=WKT2_2019", NULL};
  if (!found && OSRExportToWktEx(system, &wkt, options) == OGRERR_NONE) found = wkt;
  if (found) *text = wh_allocate(strlen(found) + 1, 1, error);
  if (found && *text) memcpy(*text, found, strlen(found) + 1);
  CPLFree(wkt);
  return found && !*text ? WH_NO_MEMORY : WH_OK;
}
