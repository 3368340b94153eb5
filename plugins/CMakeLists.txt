add_custom_target(gecko_plugins)
add_dependencies(gecko_plugins gecko-helper)
add_dependencies(gecko_core gecko_plugins)

# The master equation, which three qualities solve. Its precompiled SDK serves every plugin.
add_library(gecko_open_systems STATIC open_systems/master_equation.cpp open_systems/slice.cpp)
target_precompile_headers(gecko_open_systems PRIVATE <gecko/sdk.hpp>)
set_target_properties(gecko_open_systems PROPERTIES UNITY_BUILD ON)
add_library(gecko_open_kernels STATIC open_systems/kernels.cpp)
target_link_libraries(gecko_open_systems PRIVATE gecko_open_kernels)
# What else several qualities share. Each source is a unit of its own, so that a quality links only those it calls.
add_library(gecko_quality_parts STATIC open_systems/jumps.cpp open_systems/losses.cpp qualities/operators.cpp
  qualities/quadrature.cpp)
target_precompile_headers(gecko_quality_parts REUSE_FROM gecko_open_systems)
# The quasi-Newton method of two solvers.
add_library(gecko_lbfgsb STATIC solvers/lbfgsb.cpp)
target_precompile_headers(gecko_lbfgsb REUSE_FROM gecko_open_systems)
foreach(target gecko_open_systems gecko_open_kernels gecko_quality_parts gecko_lbfgsb)
  target_link_libraries(${target} PRIVATE Gecko::sdk)
  gecko_link_what_is_used(${target})
endforeach()

# Of all that -O3 adds, only its vectors speed the plugins up. The rest would take a third of their build.
set(optimisation "$<$<AND:$<CXX_COMPILER_ID:GNU>,$<CONFIG:Release>>:-O2;-ftree-vectorize;-fvect-cost-model=dynamic>")
target_compile_options(gecko_quality_parts PRIVATE ${optimisation})
target_compile_options(gecko_lbfgsb PRIVATE ${optimisation})

# gecko_built_in(KIND FOLDER LIBRARY...): a plugin for each folder of KIND, in FOLDER of the installed tree. Each is
# built as a third party's would be, and keeps of the libraries only what it calls.
function(gecko_built_in kind folder)
  file(GLOB homes CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/${kind} ${kind}/*)
  list(FILTER homes EXCLUDE REGEX "[.]")
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
  foreach(name IN LISTS homes)
    file(GLOB sources CONFIGURE_DEPENDS ${kind}/${name}/*.cpp)
    set(target gecko_plugin_${name})
    gecko_add_plugin(${name} ${sources})
    target_link_libraries(${target} PRIVATE ${ARGN})
    gecko_link_what_is_called(${target})
    set_target_properties(${target} PROPERTIES DEFINE_SYMBOL "")
    target_precompile_headers(${target} REUSE_FROM gecko_open_systems)
    if(kind STREQUAL formats)
      gecko_optimise_less(${target})
    else()
      target_compile_options(${target} PRIVATE ${optimisation})
    endif()
    add_dependencies(gecko_plugins ${target})
    install(TARGETS ${target} LIBRARY DESTINATION ${folder})
  endforeach()
endfunction()

gecko_built_in(qualities lib/gecko/plugins gecko_quality_parts gecko_open_systems)
gecko_built_in(models lib/gecko/plugins)
gecko_built_in(solvers lib/gecko/plugins gecko_lbfgsb)
# Every file that is read is offered to every format, so they stand apart, where all can be loaded at once.
gecko_built_in(formats lib/gecko/plugins/formats ${fmt_library} found::boost found::fast_float found::zip
  nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

# Highway includes these plugins' loops again for each instruction set.
foreach(target gecko_open_kernels gecko_plugin_noise)
  target_include_directories(${target} PRIVATE .)
  target_link_libraries(${target} PRIVATE ${hwy_library})
endforeach()
set_source_files_properties(qualities/noise/loops.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON SKIP_UNITY_BUILD_INCLUSION ON)

# `mat` loads this. It stands outside the plugins' folders, where every library is taken for a plugin.
add_library(gecko_matio MODULE formats/mat/matio_functions.c)
target_link_libraries(gecko_matio PRIVATE found::matio found::hdf5)
set_target_properties(gecko_matio PROPERTIES PREFIX "" OUTPUT_NAME matio
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/gecko)
install(TARGETS gecko_matio LIBRARY DESTINATION lib/gecko)
add_dependencies(gecko_plugins gecko_matio)
target_include_directories(gecko_plugin_mat SYSTEM PRIVATE ${GECKO_matio_HEADERS})
target_compile_definitions(gecko_plugin_mat PRIVATE GECKO_MATIO_LIBRARY="../../matio${GECKO_PLUGIN_SUFFIX}")

if(TARGET gecko_blas)
  add_dependencies(gecko_plugins gecko_blas)
endif()

# The sources are the docs' longer examples.
install(DIRECTORY formats models open_systems qualities solvers DESTINATION share/gecko/plugins)
