pkg_check_modules(GDAL REQUIRED IMPORTED_TARGET gdal)
whittle_module(gdal io/gdal PkgConfig::GDAL)
# The library keeps state for the life of the process, so it must outlast the Lua state.
target_link_options(gdal_module PRIVATE -Wl,-z,nodelete)
