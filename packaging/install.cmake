# lib/whittle is laid out like the build folder, and the links into it are relative, so a prefix can
# be moved. The components: `library` and `program` make a whole install; `library` and `rock`, a rock.
set(home lib/whittle)
set(manual share/doc/whittle)

get_property(modules GLOBAL PROPERTY whittle_modules)
list(TRANSFORM modules APPEND _module OUTPUT_VARIABLE module_targets)
install(TARGETS ${module_targets} DESTINATION ${home}/modules COMPONENT library)
install(DIRECTORY lualib DESTINATION ${home} COMPONENT library)
install(DIRECTORY models DESTINATION share/whittle COMPONENT library)
install(DIRECTORY docs DESTINATION ${manual} COMPONENT library)
# The manual links to the studies' results, and they link back.
install(FILES models/README.md DESTINATION ${manual}/models COMPONENT library)
install(FILES README.md LICENSE CITATION.cff DESTINATION ${manual} COMPONENT library)

function(install_link target link)
  cmake_path(GET link PARENT_PATH folder)
  cmake_path(RELATIVE_PATH target BASE_DIRECTORY ${folder})
  file(MAKE_DIRECTORY ${CMAKE_BINARY_DIR}/links/${folder})
  file(CREATE_LINK ${target} ${CMAKE_BINARY_DIR}/links/${link} SYMBOLIC)
  install(FILES ${CMAKE_BINARY_DIR}/links/${link} DESTINATION ${folder} COMPONENT program)
endfunction()

install(TARGETS whittle whittle_lua DESTINATION ${home} COMPONENT program)
install_link(${home}/whittle bin/whittle)
install_link(${home}/whittle.so lib/lua/5.4/whittle.so)
install(FILES docs/whittle.1 DESTINATION share/man/man1 COMPONENT program)

# LuaRocks moves a rock's lib/ to lib/lua/5.4/, which would break a link.
install(TARGETS whittle_lua DESTINATION lib COMPONENT rock EXCLUDE_FROM_ALL)
