add_library(gecko_sdk INTERFACE)
add_library(Gecko::sdk ALIAS gecko_sdk)
set_target_properties(gecko_sdk PROPERTIES EXPORT_NAME sdk)
target_compile_features(gecko_sdk INTERFACE cxx_std_20)
# Armadillo's wrapper library would load ARPACK and SuperLU into every run.
target_compile_definitions(gecko_sdk INTERFACE ARMA_DONT_USE_WRAPPER ARMA_DONT_USE_HDF5)
target_include_directories(gecko_sdk INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/core/numerics/shared>
  $<INSTALL_INTERFACE:include>)
target_include_directories(gecko_sdk SYSTEM INTERFACE "$<BUILD_INTERFACE:${ARMADILLO_INCLUDE_DIRS}>")
# The package, also that of the build tree, knows this target by another name and chooses a LAPACK by itself.
target_link_libraries(gecko_sdk INTERFACE gecko_interface
  "$<BUILD_INTERFACE:$<$<TARGET_EXISTS:gecko_sdk>:${LAPACK_LIBRARIES}>>")

gecko_add_blas_library()

include(cmake/GeckoPlugin.cmake)
include(CMakePackageConfigHelpers)

# The package is in the build tree too, so that a plugin can be built before anything is installed.
set(package ${PROJECT_BINARY_DIR}/lib/cmake/Gecko)
set(package_files GeckoPlugin.cmake GeckoSystem.cmake plugin.map)
foreach(file IN LISTS package_files)
  configure_file(cmake/${file} ${package}/${file} COPYONLY)
endforeach()
list(TRANSFORM library_folders REPLACE "^(.*)/[^/]*$" "[[\\1]]" OUTPUT_VARIABLE library_prefixes)
list(JOIN library_prefixes " " library_prefixes)
configure_file(cmake/GeckoConfig.cmake.in ${package}/GeckoConfig.cmake @ONLY)
write_basic_package_version_file(${package}/GeckoConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
export(EXPORT GeckoTargets NAMESPACE Gecko:: FILE ${package}/GeckoTargets.cmake)

file(GLOB templates CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} templates/*)
foreach(file IN LISTS templates)
  configure_file(${file} ${PROJECT_BINARY_DIR}/share/gecko/${file} COPYONLY)
endforeach()

install(TARGETS gecko_sdk EXPORT GeckoTargets)
install(EXPORT GeckoTargets NAMESPACE Gecko:: DESTINATION lib/cmake/Gecko)
list(TRANSFORM package_files PREPEND ${package}/)
install(FILES ${package_files} ${package}/GeckoConfig.cmake ${package}/GeckoConfigVersion.cmake
  DESTINATION lib/cmake/Gecko)
if(SKBUILD) # Beside a wheel, a plugin needs no more than a compiler.
  install(FILES ${ARMADILLO_INCLUDE_DIR}/armadillo DESTINATION include/armadillo)
  install(DIRECTORY ${ARMADILLO_INCLUDE_DIR}/armadillo_bits DESTINATION include/armadillo)
endif()
install(DIRECTORY include/gecko DESTINATION include)
install(DIRECTORY examples templates DESTINATION share/gecko)
