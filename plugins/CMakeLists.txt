set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/gecko/plugins)
add_custom_target(gecko_plugins)

unset(first)

# Each folder is one plugin, built as a third party's would be.
file(GLOB sources CONFIGURE_DEPENDS models/*/*.cpp qualities/*/*.cpp solvers/*/*.cpp)
file(GLOB formats CONFIGURE_DEPENDS formats/*/*.cpp)
foreach(source IN LISTS sources formats)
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
  set(folder lib/gecko/plugins)
  if(source IN_LIST formats)
    # Every file that is read is offered to every format, so they stand apart, where all can be loaded at once.
    set(folder lib/gecko/plugins/formats)
    set_target_properties(gecko_plugin_${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
    target_link_libraries(gecko_plugin_${name} PRIVATE fmt::fmt Boost::headers)
    target_compile_options(gecko_plugin_${name} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  install(TARGETS gecko_plugin_${name} LIBRARY DESTINATION ${folder})
endforeach()

# The master equation is compiled once for the three qualities that solve it.
add_library(gecko_open_systems STATIC open_systems/kernels.cpp open_systems/master_equation.cpp open_systems/slice.cpp)
target_link_libraries(gecko_open_systems PRIVATE Gecko::sdk)
set_target_properties(gecko_open_systems PROPERTIES UNITY_BUILD ON POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON)
target_precompile_headers(gecko_open_systems REUSE_FROM gecko_plugin_${first})
foreach(name decoherence expectation process)
  target_link_libraries(gecko_plugin_${name} PRIVATE gecko_open_systems)
endforeach()

target_link_libraries(gecko_plugin_grape PRIVATE ${LBFGSB_LIBRARY})
target_link_libraries(gecko_plugin_crab PRIVATE ${LBFGSB_LIBRARY})
target_link_libraries(gecko_plugin_npz PRIVATE ${ZIP_LIBRARY})
target_link_libraries(gecko_plugin_pulser PRIVATE nlohmann_json::nlohmann_json)
file(REAL_PATH ${MATIO_LIBRARY} matio)
string(REGEX MATCH "libmatio\\.so\\.[0-9]+" matio ${matio})
target_compile_definitions(gecko_plugin_mat PRIVATE GECKO_MATIO_LIBRARY="${matio}")
target_link_libraries(gecko_plugin_mat PRIVATE ${CMAKE_DL_LIBS})
add_dependencies(gecko_core gecko_plugins)

# The sources are the docs' longer examples.
install(DIRECTORY formats models open_systems qualities solvers DESTINATION share/gecko/plugins)

install(FILES ../tests/compatibility/quality.c DESTINATION share/gecko/plugins)
