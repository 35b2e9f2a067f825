pkg_check_modules(ARPACK REQUIRED IMPORTED_TARGET arpack)
whittle_module(arpack linalg/arpack PkgConfig::ARPACK PkgConfig::OPENBLAS lapacke)
