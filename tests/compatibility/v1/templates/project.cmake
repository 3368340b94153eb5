cmake_minimum_required(VERSION 3.22)
project(@NAME@ LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# The hint is the Gecko that wrote this file. -DCMAKE_PREFIX_PATH=... chooses another.
find_package(Gecko 1 REQUIRED HINTS "@PREFIX@")
gecko_add_plugin(@NAME@ @NAME@.cpp)
