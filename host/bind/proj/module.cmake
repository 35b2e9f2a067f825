pkg_check_modules(PROJ REQUIRED IMPORTED_TARGET proj)
whittle_module(proj io/proj PkgConfig::PROJ)
# The library keeps state for the life of the process, so it must outlast the Lua state.
target_link_options(proj_module PRIVATE -Wl,-z,nodelete)
