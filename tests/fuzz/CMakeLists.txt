# The target `fuzzer`, which scripts/fuzz builds and runs. Clang compiles the harness and the readers
# with coverage and the sanitizers; everything else is linked from the ordinary build.
file(GLOB harness CONFIGURE_DEPENDS *.c)
set(host ${PROJECT_SOURCE_DIR}/host)
file(GLOB readers CONFIGURE_DEPENDS ${host}/io/*.c ${host}/io/gifti/*.c ${host}/io/import/*.c
     ${host}/mesh/raw.c ${host}/mesh/repair*.c ${host}/bind/archive.c ${host}/bind/csv.c
     ${host}/bind/import/*.c)

# Never built: it puts the harness in compile_commands.json, for clang-tidy.
add_library(fuzz_harness OBJECT EXCLUDE_FROM_ALL ${harness})
target_link_libraries(fuzz_harness PRIVATE whittle_core PkgConfig::LUA)
target_include_directories(fuzz_harness SYSTEM PRIVATE ${GIFTI_INCLUDE} ${NIFTI_INCLUDE})

set(sanitizers address,undefined)
set(includes ${host} ${LUA_INCLUDE_DIRS} ${SUITESPARSE_INCLUDE} ${GIFTI_INCLUDE} ${NIFTI_INCLUDE}
             ${ZIP_INCLUDE_DIRS} ${UCHARDET_INCLUDE_DIRS})
list(TRANSFORM includes PREPEND -I)
foreach(source ${harness} ${readers} ${host}/cli/library.c)
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
  string(MAKE_C_IDENTIFIER ${name} name)
  add_custom_command(OUTPUT ${name}.o DEPENDS ${source} DEPFILE ${name}.d
                     COMMAND clang -std=gnu17 -D_GNU_SOURCE -O1 -gline-tables-only ${includes}
                             -fsanitize=fuzzer-no-link,${sanitizers} -fno-sanitize-recover=all
                             -MD -MF ${name}.d -c ${source} -o ${name}.o)
  list(APPEND objects ${name}.o)
endforeach()

# The fuzzer lies beside whittle, where it finds lualib and the modules.
# The core is linked whole, as its families register themselves. The instrumented readers come first, and so win.
set(bindings "$<FILTER:$<TARGET_OBJECTS:whittle_bindings>,EXCLUDE,/(archive|csv)[.]c[.]o$>")
get_target_property(libraries whittle_core LINK_LIBRARIES)
list(FILTER libraries EXCLUDE REGEX ::)
list(TRANSFORM libraries PREPEND -l REGEX "^[^/]")
list(TRANSFORM OPENBLAS_LIBRARY_DIRS PREPEND -Wl,-rpath, OUTPUT_VARIABLE blas_path)
add_custom_target(fuzzer DEPENDS ${objects} COMMAND_EXPAND_LISTS VERBATIM
                  COMMAND clang -fsanitize=fuzzer,${sanitizers} -rdynamic -o ${PROJECT_BINARY_DIR}/fuzz
                          ${objects} ${bindings} -Wl,--allow-multiple-definition
                          -Wl,--whole-archive $<TARGET_FILE:whittle_core> -Wl,--no-whole-archive
                          ${libraries} -lgiftiio
                          ${ZIP_LINK_LIBRARIES} ${UCHARDET_LINK_LIBRARIES}
                          ${OPENBLAS_LINK_LIBRARIES} ${blas_path} ${LUA_LINK_LIBRARIES}
                          ${OpenMP_C_LIBRARIES} -Wl,--wrap=wh_available_memory
                          -Wl,--defsym=__wrap_wh_available_memory=fuzz_available_memory)
add_dependencies(fuzzer whittle)
