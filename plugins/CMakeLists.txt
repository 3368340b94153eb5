set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/gecko/plugins)
add_custom_target(gecko_plugins)

unset(first)

# Each folder is one plugin, built as a third party's would be.
file(GLOB sources CONFIGURE_DEPENDS */*/*.cpp)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  gecko_add_plugin(${name} ${source})
  add_dependencies(gecko_plugins gecko_plugin_${name})
  # Parsing Armadillo takes longer than compiling a plugin, so it is done once for all of them.
  set_target_properties(gecko_plugin_${name} PROPERTIES DEFINE_SYMBOL "")
  if(DEFINED first)
    target_precompile_headers(gecko_plugin_${name} REUSE_FROM gecko_plugin_${first})
  else()
    target_precompile_headers(gecko_plugin_${name} PRIVATE <gecko/sdk.hpp>)
    set(first ${name})
  endif()
  install(TARGETS gecko_plugin_${name} LIBRARY DESTINATION lib/gecko/plugins)
endforeach()

target_link_libraries(gecko_plugin_grape PRIVATE ${LBFGSB_LIBRARY})
target_link_libraries(gecko_plugin_crab PRIVATE ${LBFGSB_LIBRARY})
add_dependencies(gecko_core gecko_plugins)

# The sources are the docs' longer examples.
install(DIRECTORY models qualities solvers DESTINATION share/gecko/plugins)
install(FILES ../tests/compatibility/quality.c DESTINATION share/gecko/plugins)
