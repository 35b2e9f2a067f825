pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# tests/host/linalg/sparse_test.c becomes the test and the target linalg_sparse_test.
file(GLOB_RECURSE unit_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/host host/*_test.c)
foreach(source ${unit_tests})
  string(REGEX REPLACE "\\.c$" "" name ${source})
  string(REPLACE "/" "_" name ${name})
  add_executable(${name} host/${source})
  target_include_directories(${name} PRIVATE host)
  target_link_libraries(${name} PRIVATE whittle_core PkgConfig::CMOCKA)
  add_test(NAME ${name} COMMAND ${name})
endforeach()

file(GLOB_RECURSE specs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/lua lua/*_spec.lua)
foreach(spec ${specs})
  add_test(NAME ${spec} COMMAND whittle tests/run_specs.lua tests/lua/${spec}
           WORKING_DIRECTORY ${CMAKE_SOURCE_DIR})
endforeach()
# A higher cost starts sooner, so that no long test runs alone at the end. These are in rising order.
set(cost 0)
foreach(name cli/main studies/generalised bayes misuse matrix_free studies/transport model/iterative bayes_latent
             declarations combinations docs/examples)
  math(EXPR cost "${cost} + 1000")
  set_tests_properties(${name}_spec.lua PROPERTIES COST ${cost})
endforeach()
# MUMPS's ranks spin while they wait for each other, which is very slow on cores that are busy.
set_tests_properties(mumps_spec.lua PROPERTIES RUN_SERIAL TRUE)

# The specs of experiments preload this, to fill the disk or to kill a command at a chosen step.
add_library(failing_disk MODULE preload/failing_disk.c)
target_compile_options(failing_disk PRIVATE -fno-sanitize=all)
target_link_options(failing_disk PRIVATE -fno-sanitize=all)

add_subdirectory(fuzz)
