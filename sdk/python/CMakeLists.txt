execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind 2.5 CONFIG REQUIRED)

nanobind_add_module(gecko_python NB_STATIC NB_SUPPRESS_WARNINGS NB_DOMAIN gecko module.cpp)
target_compile_options(nanobind-static PRIVATE -w)
target_link_libraries(gecko_python PRIVATE Gecko::core Gecko::interface)
set(package ${PROJECT_BINARY_DIR}/python/gecko)
set_target_properties(gecko_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
set_property(TARGET gecko_python PROPERTY INSTALL_RPATH ${GECKO_ORIGIN}/lib ${CMAKE_INSTALL_RPATH})

if(SKBUILD)
  install(TARGETS gecko_python LIBRARY DESTINATION .) # The package is an installed tree, with its modules on top.
else()
  file(MAKE_DIRECTORY ${package})
  file(CREATE_LINK ${PROJECT_BINARY_DIR}/bin ${package}/bin SYMBOLIC)
  file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/gecko gecko/*.py)
  foreach(module IN LISTS modules)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/gecko/${module} ${package}/${module} SYMBOLIC)
  endforeach()
endif()
