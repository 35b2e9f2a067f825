pkg_check_modules(GEOS REQUIRED IMPORTED_TARGET geos>=3.11)
whittle_module(geos mesh/geos PkgConfig::GEOS)
