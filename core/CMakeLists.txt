add_library(gecko_interface INTERFACE)
add_library(Gecko::interface ALIAS gecko_interface)
target_include_directories(gecko_interface INTERFACE
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/interface> $<INSTALL_INTERFACE:include>)

# All of the core, for the programs and tests of this project.
file(GLOB sources CONFIGURE_DEPENDS
  base/*.cpp numerics/*/*.cpp formats/*.cpp host/*.cpp dynamics/*.cpp dynamics/*/*.cpp method/*.cpp stages/*.cpp pipeline/*.cpp results/*.cpp)
add_library(gecko_internal STATIC ${sources})
target_include_directories(gecko_internal PUBLIC ${PROJECT_SOURCE_DIR} api)
target_include_directories(gecko_internal SYSTEM PUBLIC ${ARMADILLO_INCLUDE_DIRS})
target_compile_definitions(gecko_internal
  PUBLIC ARMA_DONT_USE_WRAPPER ARMA_DONT_USE_OPENMP ARMA_DONT_USE_HDF5 ARMA_WARN_LEVEL=0
         $<$<CONFIG:Release>:ARMA_NO_DEBUG>)
target_link_libraries(gecko_internal
  PUBLIC gecko_interface LAPACK::LAPACK fmt::fmt nlohmann_json::nlohmann_json hwy::hwy Threads::Threads
         Boost::headers tomlplusplus::tomlplusplus
  PRIVATE ${ZIP_LIBRARY} ${CMAKE_DL_LIBS})
file(REAL_PATH ${MATIO_LIBRARY} matio)
string(REGEX MATCH "libmatio\\.so\\.[0-9]+" matio ${matio})
# Public, since the programs reuse the precompiled headers and must be built as they were.
target_compile_definitions(gecko_internal
  PUBLIC BOOST_DLL_USE_STD_FS GECKO_VERSION="${PROJECT_VERSION}" GECKO_MATIO_LIBRARY="${matio}")
target_precompile_headers(gecko_internal PRIVATE <armadillo> <filesystem> <fmt/format.h>)
# Most of a file's time goes to templates that its neighbours need too, so four large batches build soonest.
if(NOT CMAKE_UNITY_BUILD)
  set_target_properties(gecko_internal PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS sources)
    file(RELATIVE_PATH folder ${CMAKE_CURRENT_SOURCE_DIR} ${source})
    string(REGEX REPLACE "/.*" "" folder ${folder})
    string(REGEX REPLACE "base|host|method|stages" "running" folder ${folder})
    string(REGEX REPLACE "formats|pipeline|results" "files" folder ${folder})
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
  endforeach()
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/gecko_internal.dir/Unity/unity_files_cxx.cxx
    PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>) # No iteration runs this code.
endif()
# Highway includes these files again for each instruction set.
set_source_files_properties(dynamics/lanes/routines.cpp dynamics/series/kernels.cpp numerics/linalg/gram_pass.cpp
  numerics/linalg/sine_transform.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# The library that other programs link. It exports api/ alone.
add_library(gecko_core SHARED api/pipeline.cpp api/result.cpp)
add_library(Gecko::core ALIAS gecko_core)
target_link_libraries(gecko_core PRIVATE gecko_internal)
target_compile_features(gecko_core PUBLIC cxx_std_20)
target_include_directories(gecko_core PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/api> $<INSTALL_INTERFACE:include>)
target_link_options(gecko_core PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(gecko_core PROPERTIES UNITY_BUILD ON OUTPUT_NAME gecko EXPORT_NAME core)
if(NOT SKBUILD) # A wheel has no symbolic links.
  set_target_properties(gecko_core PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1)
endif()
set_target_properties(gecko_interface PROPERTIES EXPORT_NAME interface)

install(TARGETS gecko_interface gecko_core EXPORT GeckoTargets LIBRARY DESTINATION lib)
install(DIRECTORY interface/gecko api/gecko DESTINATION include)
