cmake_minimum_required(VERSION 3.22)
project(whittle VERSION 0.2.0 LANGUAGES C)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
option(WHITTLE_STRICT "Treat compiler warnings as errors" OFF)
option(WHITTLE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

set(CMAKE_C_STANDARD 17)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# An installed whittle keeps to the OpenMP build of OpenBLAS, whichever the system prefers.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
add_compile_definitions(_GNU_SOURCE WHITTLE_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla
                    -fno-math-errno)
add_link_options(-Wl,--as-needed)
if(WHITTLE_STRICT)
  add_compile_options(-Werror)
endif()
if(WHITTLE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(OpenMP REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LUA REQUIRED IMPORTED_TARGET lua5.4)
pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(EDIT REQUIRED IMPORTED_TARGET libedit)
find_path(SUITESPARSE_INCLUDE cholmod.h PATH_SUFFIXES suitesparse REQUIRED)
# One function is used, so the archive spares every start the loading of the whole library.
find_library(UNISTRING NAMES libunistring.a unistring REQUIRED)

# The numeric core, which knows nothing of Lua.
set(core_layers base linalg mesh fem process spectral engine engine/* inference/* io)
list(TRANSFORM core_layers REPLACE ".+" "host/\\0/*.c" OUTPUT_VARIABLE core_patterns)
file(GLOB core_sources CONFIGURE_DEPENDS ${core_patterns})
add_library(whittle_core STATIC ${core_sources})
target_include_directories(whittle_core PUBLIC host)
target_include_directories(whittle_core SYSTEM PUBLIC ${SUITESPARSE_INCLUDE})
target_link_libraries(whittle_core PUBLIC PkgConfig::OPENBLAS cholmod umfpack lapacke gsl z expat
                                          ${UNISTRING} OpenMP::OpenMP_C m)

file(GLOB binding_sources CONFIGURE_DEPENDS host/bind/*.c)
add_library(whittle_bindings OBJECT ${binding_sources})
target_link_libraries(whittle_bindings PRIVATE whittle_core PkgConfig::LUA)

file(GLOB program_sources CONFIGURE_DEPENDS host/cli/*.c)
add_executable(whittle ${program_sources})
# Modules call the core and the bindings through the executable.
set_target_properties(whittle PROPERTIES ENABLE_EXPORTS ON)
target_link_libraries(whittle PRIVATE -Wl,--whole-archive whittle_core -Wl,--no-whole-archive
                                      PkgConfig::LUA PkgConfig::EDIT)
target_sources(whittle PRIVATE $<TARGET_OBJECTS:whittle_bindings>)
# The executable looks for its Lua library beside itself.
file(CREATE_LINK ${CMAKE_SOURCE_DIR}/lualib ${CMAKE_BINARY_DIR}/lualib SYMBOLIC)

# whittle.so is the same code for a stock interpreter, which supplies Lua itself. It is never
# unloaded, because OpenMP's threads outlive the Lua state.
add_library(whittle_lua MODULE host/cli/loadable/open.c host/cli/library.c host/cli/warnings.c
                               $<TARGET_OBJECTS:whittle_bindings>)
set_target_properties(whittle_lua PROPERTIES PREFIX "" OUTPUT_NAME whittle)
target_include_directories(whittle_lua SYSTEM PRIVATE ${LUA_INCLUDE_DIRS})
target_link_libraries(whittle_lua PRIVATE -Wl,--whole-archive whittle_core -Wl,--no-whole-archive)
target_link_options(whittle_lua PRIVATE -Wl,-z,nodelete -Wl,-Bsymbolic-functions)
add_dependencies(whittle whittle_lua)

# A module holds what needs a slow-loading library: a folder of the core, and host/bind/NAME.
# lualib/whittle/base/modules.lua loads it on first use.
function(whittle_module name folder)
  file(GLOB sources CONFIGURE_DEPENDS host/${folder}/*.c host/bind/${name}/*.c)
  add_library(${name}_module MODULE ${sources})
  set_target_properties(${name}_module PROPERTIES PREFIX "" OUTPUT_NAME ${name}
                                                  LIBRARY_OUTPUT_DIRECTORY modules)
  target_include_directories(${name}_module PRIVATE host)
  target_link_libraries(${name}_module PRIVATE ${ARGN} PkgConfig::LUA OpenMP::OpenMP_C m)
  add_dependencies(whittle_lua ${name}_module)
  set_property(GLOBAL APPEND PROPERTY whittle_modules ${name})
endfunction()
file(GLOB module_lists CONFIGURE_DEPENDS host/bind/*/module.cmake)
foreach(module_list ${module_lists})
  include(${module_list})
endforeach()

include(packaging/install.cmake)
include(packaging/debian.cmake)

include(CTest)
if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
add_subdirectory(scripts/benchmarks)
