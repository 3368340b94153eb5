# Finds the libraries, all through CMake's prefix, and has the installed binaries look where they were found.
set(missing_packages "")

# gecko_require(DEBIAN_PACKAGE ARGUMENTS_OF_find_package...)
macro(gecko_require debian name)
  find_package(${name} ${ARGN})
  if(NOT ${name}_FOUND)
    list(APPEND missing_packages ${debian})
  endif()
endmacro()

# gecko_require_files(DEBIAN_PACKAGE NAME HEADER [LIBRARY]): the target found::NAME, for a library whose CMake
# package is missing or broken somewhere.
function(gecko_require_files debian name header)
  add_library(found::${name} INTERFACE IMPORTED)
  find_path(GECKO_${name}_HEADERS ${header} PATH_SUFFIXES ${name}/serial) # as Debian has HDF5
  target_include_directories(found::${name} INTERFACE ${GECKO_${name}_HEADERS})
  if(ARGN)
    find_library(GECKO_${name}_LIBRARY ${ARGN})
    target_link_libraries(found::${name} INTERFACE ${GECKO_${name}_LIBRARY})
  endif()
  if(NOT GECKO_${name}_HEADERS OR (ARGN AND NOT GECKO_${name}_LIBRARY))
    set(missing_packages ${missing_packages} ${debian} PARENT_SCOPE)
  endif()
endfunction()

# conda-forge's compilers keep their archiver off the PATH, and the system may have none.
if(NOT CMAKE_AR)
  execute_process(COMMAND ${CMAKE_C_COMPILER} -print-prog-name=ar OUTPUT_VARIABLE CMAKE_AR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

find_package(Threads REQUIRED)
gecko_require(libarmadillo-dev Armadillo 10.8)
gecko_require(libopenblas-dev LAPACK)
gecko_require(libtomlplusplus-dev tomlplusplus 3.0)
gecko_require(libfmt-dev fmt 8)
gecko_require(nlohmann-json3-dev nlohmann_json 3.10)
gecko_require(libhwy-dev hwy 1.0)
gecko_require(libcli11-dev CLI11 2.1)
gecko_require_files(libboost-dev boost boost/dll/shared_library.hpp)
gecko_require_files(libfast-float-dev fast_float fast_float/fast_float.h)
gecko_require_files(libzip-dev zip zip.h zip)
gecko_require_files(libmatio-dev matio matio.h matio)
gecko_require_files(libhdf5-dev hdf5 hdf5.h NAMES hdf5_serial hdf5)
if(GECKO_BUILD_TESTS)
  gecko_require(doctest-dev doctest)
endif()
if(GECKO_PYTHON_MODULE)
  gecko_require(python3-dev Python 3.11 COMPONENTS Interpreter Development.Module)
endif()
if(missing_packages)
  list(JOIN missing_packages " " missing_packages)
  message(FATAL_ERROR "Gecko needs packages that are missing. On Debian or Ubuntu:\n  apt-get install ${missing_packages}\n"
    "Anywhere else, or without root:\n  conda env create --file environment.yml && conda activate gecko")
endif()

# A C++ library that was built with another standard library cannot be linked. Its headers then serve alone.
include(CheckCXXSourceCompiles)
set(fmt_library fmt::fmt)
set(toml_library tomlplusplus::tomlplusplus)
set(hwy_library hwy::hwy)
if(NOT CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  set(CMAKE_REQUIRED_LIBRARIES fmt::fmt tomlplusplus::tomlplusplus)
  check_cxx_source_compiles([[
    #include <fmt/format.h>
    #include <toml++/toml.h>
    int main() { return toml::parse(fmt::format("a = {}", 1)).empty(); }]] GECKO_LINKS_CXX_LIBRARIES)
  unset(CMAKE_REQUIRED_LIBRARIES)
  if(NOT GECKO_LINKS_CXX_LIBRARIES)
    gecko_require_files(libtomlplusplus-dev toml toml++/toml.h)
    set(fmt_library fmt::fmt-header-only)
    set(toml_library found::toml)
    # Only Highway's assertions call its library. That would load the other standard library beneath ours, and so
    # spoil the exceptions of every Python module that uses it.
    add_library(found::hwy INTERFACE IMPORTED)
    foreach(property INTERFACE_INCLUDE_DIRECTORIES INTERFACE_COMPILE_DEFINITIONS)
      set_property(TARGET found::hwy PROPERTY ${property} $<TARGET_PROPERTY:hwy::hwy,${property}>)
    endforeach()
    target_link_libraries(found::hwy INTERFACE $<$<NOT:$<CONFIG:Release>>:hwy::hwy>)
    set(hwy_library found::hwy)
  endif()
endif()

# A wheel that auditwheel repairs gets copies instead.
set(library_files ${LAPACK_LIBRARIES} ${GECKO_zip_LIBRARY} ${GECKO_matio_LIBRARY} ${GECKO_hdf5_LIBRARY})
foreach(target fmt::fmt hwy::hwy tomlplusplus::tomlplusplus)
  get_target_property(imported ${target} IMPORTED) # A parent project may build its own.
  if(imported)
    get_target_property(file ${target} LOCATION)
    list(APPEND library_files ${file})
  endif()
endforeach()
set(library_folders "")
foreach(file IN LISTS library_files)
  cmake_path(GET file PARENT_PATH folder)
  if(IS_ABSOLUTE "${folder}" AND NOT folder MATCHES "^(/usr)?/lib")
    list(APPEND library_folders ${folder})
  endif()
endforeach()
list(REMOVE_DUPLICATES library_folders)
list(APPEND CMAKE_INSTALL_RPATH ${library_folders})
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
