pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET cairo cairo-pdf cairo-svg)
find_library(GIF_LIBRARY gif REQUIRED)
whittle_module(plot plot PkgConfig::CAIRO ${GIF_LIBRARY})
# Cairo and fontconfig keep fonts for the life of the process, so they must stay loaded.
target_link_options(plot_module PRIVATE -Wl,-z,nodelete)
