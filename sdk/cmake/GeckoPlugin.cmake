# gecko_add_plugin(NAME SOURCE...) builds NAME.so, which exports its entry and nothing else. The target is
# gecko_plugin_NAME, so that a plugin may be called `filter` or `power` in any project. Sources in C get the
# interface alone; sources in C++ get the SDK. With GECKO_SHIP_PLUGINS it is built for other machines, and pip installs it.
function(gecko_add_plugin name)
  set(target gecko_plugin_${name})
  add_library(${target} MODULE ${ARGN})
  set(cxx_sources ${ARGN})
  list(FILTER cxx_sources EXCLUDE REGEX "\\.[ch]$")
  if(cxx_sources)
    target_link_libraries(${target} PRIVATE Gecko::sdk)
  else()
    target_link_libraries(${target} PRIVATE Gecko::interface m)
  endif()
  set_target_properties(${target} PROPERTIES PREFIX "" OUTPUT_NAME ${name}
    C_VISIBILITY_PRESET hidden CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  gecko_export_plugin_entry_alone(${target})
  if(GECKO_SHIP_PLUGINS AND cxx_sources)
    gecko_link_own_cxx_library(${target})
    target_compile_definitions(${target} PRIVATE ARMA_DONT_USE_SUPERLU) # Debian's headers would ask for it.
  endif()
  if(GECKO_SHIP_PLUGINS AND SKBUILD)
    # To rewrite a search path later, CMake pads it with an empty entry, which means the working directory.
    set_target_properties(${target} PROPERTIES BUILD_WITH_INSTALL_RPATH ON)
    install(TARGETS ${target} LIBRARY DESTINATION .)
  endif()
endfunction()
