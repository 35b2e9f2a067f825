pkg_check_modules(NETCDF REQUIRED IMPORTED_TARGET netcdf)
whittle_module(netcdf io/netcdf PkgConfig::NETCDF)
# The library keeps state for the life of the process, so it must outlast the Lua state.
target_link_options(netcdf_module PRIVATE -Wl,-z,nodelete)
