add_library(gecko_interface INTERFACE)
add_library(Gecko::interface ALIAS gecko_interface)
target_include_directories(gecko_interface INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/interface> $<INSTALL_INTERFACE:include>)
set_target_properties(gecko_interface PROPERTIES EXPORT_NAME interface GECKO_SYSTEM ${GECKO_SYSTEM}
  EXPORT_PROPERTIES GECKO_SYSTEM)

# gecko_layer(NAME FOLDERS folder... [USES target...] [SHOWS header...])
# A static library of the sources in those folders. It can include only its own headers and those of the layers that
# it uses, since its include path is a folder of links to just these. With SHOWS, others see no more of it than that.
function(gecko_layer name)
  cmake_parse_arguments(PARSE_ARGV 1 layer "" "" "FOLDERS;USES;SHOWS")
  list(TRANSFORM layer_FOLDERS APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  list(FILTER sources EXCLUDE REGEX "/base/system/[^/]*$")
  add_library(gecko_${name} STATIC ${sources})
  set(links ${CMAKE_CURRENT_BINARY_DIR}/include/${name})
  file(REMOVE_RECURSE ${links})
  if(layer_SHOWS)
    target_include_directories(gecko_${name} PRIVATE ${PROJECT_SOURCE_DIR})
    set(layer_FOLDERS ${layer_SHOWS})
  endif()
  foreach(path IN LISTS layer_FOLDERS)
    cmake_path(GET path PARENT_PATH parent)
    file(MAKE_DIRECTORY ${links}/core/${parent})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${path} ${links}/core/${path} SYMBOLIC)
  endforeach()
  target_include_directories(gecko_${name} PUBLIC ${links})
  target_link_libraries(gecko_${name} PUBLIC ${layer_USES})
  # Most of a file's time goes to templates that its neighbours need too, so each layer builds as one.
  if(NOT CMAKE_UNITY_BUILD)
    set_target_properties(gecko_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  if(NOT name STREQUAL base)
    target_precompile_headers(gecko_${name} REUSE_FROM gecko_base)
  endif()
endfunction()

gecko_layer(base FOLDERS base USES LAPACK::LAPACK ${fmt_library} ${hwy_library} found::boost found::fast_float
  Threads::Threads ${CMAKE_DL_LIBS}
  SHOWS base/gecko base/interruption.hpp base/limits.hpp base/numbers.hpp base/pulse.hpp base/random.hpp
  base/state.hpp base/threads.hpp)
target_sources(gecko_base PRIVATE base/system/${GECKO_SYSTEM}.cpp)
target_include_directories(gecko_base PUBLIC ${CMAKE_CURRENT_BINARY_DIR}/include/base/core/base)
target_include_directories(gecko_base SYSTEM PUBLIC ${ARMADILLO_INCLUDE_DIRS})
# Public, since every layer reuses the precompiled headers and must be built as they were.
target_compile_definitions(gecko_base PUBLIC ARMA_DONT_USE_WRAPPER ARMA_DONT_USE_OPENMP ARMA_DONT_USE_HDF5
  ARMA_WARN_LEVEL=0 $<$<CONFIG:Release>:ARMA_NO_DEBUG> GECKO_PLUGIN_SUFFIX="${GECKO_PLUGIN_SUFFIX}")
target_precompile_headers(gecko_base PRIVATE <armadillo> <filesystem> <fmt/format.h>)

# The numerics know nothing of TOML, files, stages or plugins, and the optimiser nothing of physics.
gecko_layer(linalg FOLDERS numerics/linalg USES gecko_base)
gecko_layer(optimiser FOLDERS numerics/optimiser USES gecko_linalg)
gecko_layer(propagation FOLDERS numerics/propagation USES gecko_optimiser)
# Highway includes these files again for each instruction set.
set_source_files_properties(numerics/linalg/gram_pass.cpp numerics/linalg/sine_transform.cpp
  numerics/propagation/lanes/routines.cpp numerics/propagation/series/kernels.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_subdirectory(numerics/gpu)

gecko_layer(host FOLDERS host USES gecko_propagation gecko_interface nlohmann_json::nlohmann_json
  ${toml_library})
target_include_directories(gecko_host PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(gecko_host PRIVATE BOOST_DLL_USE_STD_FS GECKO_VERSION="${PROJECT_VERSION}"
  "$<$<TARGET_EXISTS:gecko_blas>:GECKO_BLAS_LIBRARY=\"${CMAKE_SHARED_LIBRARY_PREFIX}gecko-blas${CMAKE_SHARED_LIBRARY_SUFFIX}\">")
gecko_layer(pipeline FOLDERS pipeline USES gecko_host)
target_compile_definitions(gecko_pipeline PRIVATE GECKO_VERSION="${PROJECT_VERSION}")
gecko_optimise_less(gecko_host gecko_pipeline)

# The library that other programs link. It exports api/ alone.
add_library(gecko_core SHARED api/calibration.cpp api/pipeline.cpp api/result.cpp)
add_library(Gecko::core ALIAS gecko_core)
target_link_libraries(gecko_core PRIVATE gecko_report)
target_compile_features(gecko_core PUBLIC cxx_std_20)
target_include_directories(gecko_core PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/api>
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/base> $<INSTALL_INTERFACE:include>)
gecko_export_no_archive(gecko_core)
set_target_properties(gecko_core PROPERTIES UNITY_BUILD ON OUTPUT_NAME gecko EXPORT_NAME core)
if(NOT SKBUILD) # A wheel has no symbolic links.
  set_target_properties(gecko_core PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1)
endif()

install(TARGETS gecko_interface gecko_core EXPORT GeckoTargets LIBRARY DESTINATION lib)
install(DIRECTORY interface/gecko api/gecko base/gecko DESTINATION include)
