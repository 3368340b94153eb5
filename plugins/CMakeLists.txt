add_custom_target(gecko_plugins)
add_dependencies(gecko_core gecko_plugins)

# The master equation, which three qualities solve. Its precompiled SDK serves every plugin.
add_library(gecko_open_systems STATIC open_systems/kernels.cpp open_systems/master_equation.cpp open_systems/slice.cpp)
target_link_libraries(gecko_open_systems PRIVATE Gecko::sdk)
set_target_properties(gecko_open_systems PROPERTIES UNITY_BUILD ON)
target_precompile_headers(gecko_open_systems PRIVATE <gecko/sdk.hpp>)

# gecko_built_in(KIND FOLDER): a plugin for each KIND/NAME/NAME.cpp, in FOLDER of the installed tree.
# Each is written as a third party's would be, and is a library of its own. But half of its compile time would go to
# templates that its neighbours need too. So a kind is compiled as one file, gecko_KIND, with the sources beside its
# folders, and each plugin links what it needs of that.
function(gecko_built_in kind folder)
  file(GLOB shared CONFIGURE_DEPENDS ${kind}/*.cpp)
  file(GLOB sources CONFIGURE_DEPENDS ${kind}/*/*.cpp)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
  list(TRANSFORM shared REPLACE "(.+)" "#include \"\\1\"\n")
  list(JOIN shared "" batch)
  foreach(source IN LISTS sources)
    cmake_path(GET source STEM name)
    if(NOT source MATCHES "/${name}/${name}\\.cpp$")
      continue()
    endif()
    string(APPEND batch "#define gecko_plugin gecko_plugin_${name}\n#include \"${source}\"\n#undef gecko_plugin\n")
    file(CONFIGURE OUTPUT entries/${name}.c CONTENT [[
#include <gecko/plugin.h>
const GeckoPlugin* gecko_plugin_${name}(void);
const GeckoPlugin* gecko_plugin(void) { return gecko_plugin_${name}(); }
]])
    gecko_add_plugin(${name} ${CMAKE_CURRENT_BINARY_DIR}/entries/${name}.c)
    target_link_libraries(gecko_plugin_${name} PRIVATE gecko_${kind})
    add_dependencies(gecko_plugins gecko_plugin_${name})
    install(TARGETS gecko_plugin_${name} LIBRARY DESTINATION ${folder})
  endforeach()
  file(CONFIGURE OUTPUT ${kind}.cpp CONTENT "@batch@" @ONLY)
  add_library(gecko_${kind} STATIC ${CMAKE_CURRENT_BINARY_DIR}/${kind}.cpp)
  target_link_libraries(gecko_${kind} PRIVATE Gecko::sdk)
  target_precompile_headers(gecko_${kind} REUSE_FROM gecko_open_systems)
  gecko_link_what_is_used(gecko_${kind})
  # Of all that -O3 adds, only its vectors speed these up. The rest would take a third of their build.
  target_compile_options(gecko_${kind} PRIVATE
    "$<$<AND:$<CXX_COMPILER_ID:GNU>,$<CONFIG:Release>>:-O2;-ftree-vectorize;-fvect-cost-model=dynamic>")
endfunction()

gecko_built_in(qualities lib/gecko/plugins)
gecko_built_in(models lib/gecko/plugins)
gecko_built_in(solvers lib/gecko/plugins)
target_link_libraries(gecko_qualities PRIVATE gecko_open_systems)
gecko_link_what_is_used(gecko_open_systems)

# Every file that is read is offered to every format, so they stand apart, where all can be loaded at once.
gecko_built_in(formats lib/gecko/plugins/formats)
target_link_libraries(gecko_formats PRIVATE ${fmt_library} found::boost found::fast_float found::zip
  nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
gecko_optimise_less(gecko_formats)

# `mat` loads this. It stands outside the plugins' folders, where every library is taken for a plugin.
add_library(gecko_matio MODULE formats/mat/matio_functions.c)
target_link_libraries(gecko_matio PRIVATE found::matio)
set_target_properties(gecko_matio PROPERTIES PREFIX "" OUTPUT_NAME matio
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/gecko)
install(TARGETS gecko_matio LIBRARY DESTINATION lib/gecko)
add_dependencies(gecko_plugins gecko_matio)
target_include_directories(gecko_formats SYSTEM PRIVATE ${GECKO_matio_HEADERS})
target_compile_definitions(gecko_formats PRIVATE GECKO_MATIO_LIBRARY="../../matio${GECKO_PLUGIN_SUFFIX}")

if(TARGET gecko_blas)
  add_dependencies(gecko_plugins gecko_blas)
endif()

# The sources are the docs' longer examples.
install(DIRECTORY formats models open_systems qualities solvers DESTINATION share/gecko/plugins)
install(FILES wide_vectors.hpp ../tests/compatibility/quality.c DESTINATION share/gecko/plugins)
