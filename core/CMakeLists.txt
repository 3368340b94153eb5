add_library(gecko_interface INTERFACE)
add_library(Gecko::interface ALIAS gecko_interface)
target_include_directories(gecko_interface INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/interface> $<INSTALL_INTERFACE:include>)
set_target_properties(gecko_interface PROPERTIES EXPORT_NAME interface GECKO_SYSTEM ${GECKO_SYSTEM}
  EXPORT_PROPERTIES GECKO_SYSTEM)

# gecko_layer(NAME FOLDER USED_TARGET...)
# A static library of the sources in that folder. It can include only its own headers and those of the layers that it
# uses, since its include path holds a link to just that folder.
function(gecko_layer name folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/base/system/[^/]*$|/main\\.cpp$")
  add_library(gecko_${name} STATIC ${sources})
  set(links ${CMAKE_CURRENT_BINARY_DIR}/include/${name})
  cmake_path(GET folder PARENT_PATH parent)
  file(REMOVE_RECURSE ${links})
  file(MAKE_DIRECTORY ${links}/core/${parent})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${folder} ${links}/core/${folder} SYMBOLIC)
  target_include_directories(gecko_${name} PUBLIC ${links})
  target_link_libraries(gecko_${name} PUBLIC ${ARGN})
  # Most of a file's time goes to templates that its neighbours need too, so each layer builds as one.
  set_target_properties(gecko_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  if(NOT name STREQUAL base)
    target_precompile_headers(gecko_${name} REUSE_FROM gecko_base)
  endif()
endfunction()

gecko_layer(base base LAPACK::LAPACK ${fmt_library} ${hwy_library} found::boost found::fast_float
  nlohmann_json::nlohmann_json Threads::Threads ${CMAKE_DL_LIBS})
target_sources(gecko_base PRIVATE base/system/${GECKO_SYSTEM}.cpp)
target_include_directories(gecko_base PUBLIC ${CMAKE_CURRENT_BINARY_DIR}/include/base/core/base numerics/shared)
target_include_directories(gecko_base SYSTEM PUBLIC ${ARMADILLO_INCLUDE_DIRS})
# Public, since every layer reuses the precompiled headers and must be built as they were.
target_compile_definitions(gecko_base PUBLIC ARMA_DONT_USE_WRAPPER ARMA_DONT_USE_OPENMP ARMA_DONT_USE_HDF5
  ARMA_WARN_LEVEL=0 $<$<CONFIG:Release>:ARMA_NO_DEBUG> GECKO_PLUGIN_SUFFIX="${GECKO_PLUGIN_SUFFIX}"
  GECKO_VERSION="${PROJECT_VERSION}")
target_precompile_headers(gecko_base PRIVATE <gecko/numerics/armadillo.hpp> <filesystem> <fmt/format.h>)

gecko_layer(linalg      numerics/linalg      gecko_base)
gecko_layer(sqp         numerics/sqp         gecko_linalg)
gecko_layer(propagation numerics/propagation gecko_linalg)
gecko_layer(control     control              gecko_sqp gecko_propagation)
gecko_layer(tables      files/tables         gecko_base)
gecko_layer(config      config               gecko_tables gecko_interface ${toml_library})
gecko_layer(pulses      files/pulses         gecko_config gecko_control)
gecko_layer(host        host                 gecko_config gecko_control)
gecko_layer(pipeline    pipeline             gecko_host gecko_pulses)
gecko_layer(results     files/results        gecko_pipeline)
gecko_layer(family      family               gecko_results)
gecko_layer(calibration calibration          gecko_results)
gecko_layer(report      report               gecko_family gecko_calibration)
gecko_layer(driver      api/driver           gecko_report)

gecko_optimise_less(gecko_config gecko_pulses gecko_host gecko_pipeline gecko_results gecko_family
  gecko_calibration gecko_report gecko_driver)
# Highway includes these files again for each instruction set.
set_source_files_properties(numerics/linalg/gram_pass.cpp numerics/linalg/sine_transform.cpp
  numerics/propagation/lanes/routines.cpp numerics/propagation/series/kernels.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(gecko_host PRIVATE BOOST_DLL_USE_STD_FS
  "$<$<TARGET_EXISTS:gecko_blas>:GECKO_BLAS_LIBRARY=\"${CMAKE_SHARED_LIBRARY_PREFIX}gecko-blas${CMAKE_SHARED_LIBRARY_SUFFIX}\">")
add_subdirectory(numerics/gpu)

# Runs the plugins that may crash or hang. Whatever loads plugins needs it.
add_executable(gecko-helper host/main.cpp)
target_link_libraries(gecko-helper PRIVATE gecko_host)
target_compile_options(gecko-helper PRIVATE -O0)
set_target_properties(gecko-helper PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
gecko_program(gecko-helper)
install(TARGETS gecko-helper RUNTIME DESTINATION lib)

# The library that other programs link. It exports api/ alone.
add_library(gecko_core SHARED api/calibration.cpp api/pipeline.cpp api/result.cpp api/scoring.cpp
  api/stored_result.cpp)
add_library(Gecko::core ALIAS gecko_core)
target_link_libraries(gecko_core PRIVATE gecko_driver)
target_compile_features(gecko_core PUBLIC cxx_std_20)
target_include_directories(gecko_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/api>
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/base> $<INSTALL_INTERFACE:include>)
gecko_export_no_archive(gecko_core)
set_target_properties(gecko_core PROPERTIES UNITY_BUILD ON OUTPUT_NAME gecko EXPORT_NAME core)
if(NOT SKBUILD) # A wheel has no symbolic links.
  set_target_properties(gecko_core PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1)
endif()

install(TARGETS gecko_interface gecko_core EXPORT GeckoTargets LIBRARY DESTINATION lib)
install(DIRECTORY interface/gecko api/gecko base/gecko numerics/shared/gecko DESTINATION include)
