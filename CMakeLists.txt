cmake_minimum_required(VERSION 3.22)
project(Gecko VERSION 1.2.0 DESCRIPTION "Better quantum control pulses for the same gate" LANGUAGES C CXX)

option(GECKO_BUILD_TESTS "Build the tests and the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(GECKO_MPI "Build gecko-mpi if MPI is found" ${PROJECT_IS_TOP_LEVEL})
option(GECKO_PYTHON_MODULE "Build the Python package (needs nanobind)" OFF)
option(GECKO_WERROR "Treat warnings as errors" OFF)
option(GECKO_FUZZ "Build the fuzzers (needs Clang)" OFF)
set(GECKO_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")
set(GECKO_SYSTEM "" CACHE STRING "linux or posix; by default linux where there is glibc")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

add_compile_options(-Wall -Wextra -Wshadow -Wpedantic $<$<BOOL:${GECKO_WERROR}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC bug 105329 raises these falsely on "text" + std::string.
  add_compile_options(-Wno-restrict -Wno-stringop-overflow -Wno-array-bounds)
elseif(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  # Later ones raise these within Armadillo's max() and std::copy_n, about the case of an empty array.
  add_compile_options(-Wno-maybe-uninitialized -Wno-stringop-overread)
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    # -O2 implies these. They must be the same at -O1, or the precompiled headers go unused.
    add_compile_options(-munroll-only-small-loops -mvzeroupper)
  endif()
endif()
# GCC's garbage collector waits for a heap of 1 GiB, which builds a tenth sooner in a sixth more memory.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)
if(NOT CMAKE_BUILD_TYPE)
  add_compile_options(-O2) # A parent project that chose nothing would get a program fifty times slower.
endif()
if(GECKO_SANITIZE)
  add_compile_options(-fsanitize=${GECKO_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  if(NOT GECKO_FUZZ) # These take a third of the build, and AddressSanitizer finds most of what they would.
    add_compile_options(-fno-sanitize=null,alignment,vptr,object-size,pointer-overflow)
  endif()
  add_link_options(-fsanitize=${GECKO_SANITIZE})
endif()

# For code in which nothing is hot, so that it builds sooner. Clang would refuse the precompiled headers.
function(gecko_optimise_less)
  foreach(target IN LISTS ARGN)
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:$<IF:$<CONFIG:Debug>,-O0,-O1>>)
  endforeach()
endfunction()

include(sdk/cmake/GeckoSystem.cmake)
include(core/Libraries.cmake)

# The build tree is laid out as an installed one, since the program finds its files from its own place.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

add_subdirectory(core)
add_subdirectory(sdk)
add_subdirectory(apps)
add_subdirectory(plugins) # Last, so that their many short links keep every core busy to the end.
if(GECKO_PYTHON_MODULE)
  add_subdirectory(sdk/python)
endif()
if(GECKO_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

install(FILES README.md DESTINATION share/doc/gecko)
install(DIRECTORY docs DESTINATION share/doc/gecko)
if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_NAME gecko)
  set(CPACK_PACKAGE_CONTACT "The Gecko developers")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "cmake, make, g++, libarmadillo-dev, libopenblas-dev")
  include(CPack)
endif()
