cmake_minimum_required(VERSION 3.22)
project(@NAME@ LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# The hints are a Gecko that pip has installed, and the one that wrote this file. -DCMAKE_PREFIX_PATH=... chooses another.
if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  set(installed_by_pip "${Python_SITEARCH}/gecko")
endif()
find_package(Gecko 1.2 REQUIRED HINTS ${installed_by_pip} "@PREFIX@")
gecko_add_plugin(@NAME@ @NAME@.cpp)

if(SKBUILD)
  install(TARGETS gecko_plugin_@NAME@ LIBRARY DESTINATION .)
endif()
