# Gives gecko_add_plugin(), Gecko::core (to run pipelines from C++), Gecko::gecko (the program),
# Gecko::sdk and Gecko::interface.
include(CMakeFindDependencyMacro)
get_property(_gecko_languages GLOBAL PROPERTY ENABLED_LANGUAGES)
include("${CMAKE_CURRENT_LIST_DIR}/GeckoTargets.cmake")
if("CXX" IN_LIST _gecko_languages)
  find_dependency(Armadillo)
  find_dependency(LAPACK)
  set_property(TARGET Gecko::sdk APPEND PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${ARMADILLO_INCLUDE_DIRS})
  set_property(TARGET Gecko::sdk APPEND PROPERTY INTERFACE_LINK_LIBRARIES LAPACK::LAPACK)
endif()
unset(_gecko_languages)
include("${CMAKE_CURRENT_LIST_DIR}/GeckoPlugin.cmake")
