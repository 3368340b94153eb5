cmake_minimum_required(VERSION 3.22)
project(@NAME@ LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# The hints are the Gecko that wrote this file and the one that pip has installed, which comes first for
# `pip install .`. -DCMAKE_PREFIX_PATH=... chooses another.
find_package(Python QUIET COMPONENTS Interpreter)
set(hints "@PREFIX@" "${Python_SITEARCH}/gecko")
if(SKBUILD)
  list(REVERSE hints)
endif()
find_package(Gecko 1.2 HINTS ${hints})
if(NOT Gecko_FOUND)
  message(FATAL_ERROR "Gecko 1.2 or later was not found. Install its wheel in this Python environment, or give "
    "the folder above its bin/ as CMAKE_PREFIX_PATH.")
endif()

# pip installs each plugin below, and each runs where the C++ library is older than your compiler's.
set(GECKO_SHIP_PLUGINS ON)
gecko_add_plugin(@NAME@ @NAME@.cpp)
