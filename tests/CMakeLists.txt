find_program(GECKO_PYTHON python3 HINTS /usr/bin DOC "A Python with pytest, NumPy and SciPy")

if(GECKO_FUZZ)
  add_executable(gecko-fuzz fuzz/main.cpp)
  target_link_libraries(gecko-fuzz PRIVATE gecko_results)
  target_include_directories(gecko-fuzz PRIVATE ..)
  add_dependencies(gecko-fuzz gecko_plugins)
  target_link_options(gecko-fuzz PRIVATE -fsanitize=fuzzer)
  return()
endif()

add_library(gecko_test_main OBJECT main.cpp)
target_link_libraries(gecko_test_main PUBLIC gecko_base doctest::doctest)
target_compile_options(gecko_test_main PRIVATE -O0)

# Each of the lower layers is tested with nothing but what it uses.
set(numerics linalg sqp control)
foreach(library IN LISTS numerics)
  file(GLOB sources CONFIGURE_DEPENDS layers/${library}/*.cpp)
  add_executable(gecko-${library}-tests ${sources})
  target_link_libraries(gecko-${library}-tests PRIVATE gecko_${library} gecko_test_main)
  target_compile_options(gecko-${library}-tests PRIVATE -O0)
  add_test(NAME ${library} COMMAND gecko-${library}-tests)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS core/*.cpp sdk/*.cpp plugins/*.cpp)
add_executable(gecko-tests compatibility/layout.c ../plugins/solvers/lbfgsb.cpp ${sources})
target_link_libraries(gecko-tests PRIVATE gecko_driver gecko_test_main gecko_interface)
target_include_directories(gecko-tests PRIVATE .. ../sdk/include)
target_compile_definitions(gecko-tests PRIVATE GECKO_TESTS="${CMAKE_CURRENT_SOURCE_DIR}" GECKO_SYSTEM="${GECKO_SYSTEM}")
target_compile_options(gecko-tests PRIVATE -O0) # They spend their time in the core, and build three times sooner.
target_precompile_headers(gecko-tests PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:<gecko/numerics/armadillo.hpp$<ANGLE-R>>"
  "$<$<COMPILE_LANGUAGE:CXX>:<filesystem$<ANGLE-R>>" "$<$<COMPILE_LANGUAGE:CXX>:<fmt/format.h$<ANGLE-R>>")

# The GPU's library with the processor in the place of CUDA. The real one is tested too, where it can run.
get_property(sources GLOBAL PROPERTY GECKO_PORTABLE_GPU_SOURCES)
add_library(gecko_gpu_stand_in MODULE gpu/stand_in.cpp ${sources})
target_include_directories(gecko_gpu_stand_in PRIVATE ..)
target_link_libraries(gecko_gpu_stand_in PRIVATE gecko_base)
set_target_properties(gecko_gpu_stand_in PROPERTIES PREFIX "" OUTPUT_NAME stand-in UNITY_BUILD ON
  LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/gpu)

add_dependencies(gecko-tests gecko_plugins gecko_gpu_stand_in)
set(suites base dynamics ensemble gpu large method pipeline sdk models qualities solvers)
foreach(suite IN LISTS suites)
  add_test(NAME ${suite} COMMAND gecko-tests --test-suite=${suite})
endforeach()
set_tests_properties(gpu PROPERTIES SKIP_REGULAR_EXPRESSION "no GPU can be used")
add_test(NAME gpu-stand-in COMMAND gecko-tests --test-suite=gpu)
set_tests_properties(gpu-stand-in PROPERTIES ENVIRONMENT GECKO_TESTED_GPU=$<TARGET_FILE:gecko_gpu_stand_in>)

# The templates of `gecko plugin new`, which the tutorial prints, and plugins that are faulty on purpose.
foreach(kind model solver quality format)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/templates)
  gecko_add_plugin(my-${kind} ../sdk/templates/${kind}.cpp)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/faulty)
  gecko_add_plugin(faulty-${kind} faulty/${kind}.cpp)
  foreach(target gecko_plugin_my-${kind} gecko_plugin_faulty-${kind})
    set_target_properties(${target} PROPERTIES DEFINE_SYMBOL "")
    target_precompile_headers(${target} REUSE_FROM gecko_open_systems)
  endforeach()
endforeach()
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/templates)
gecko_add_plugin(excitation ../sdk/examples/running_cost.cpp)
gecko_add_plugin(halfway ../sdk/examples/states.cpp)
gecko_add_plugin(shifted ../sdk/examples/compose.cpp)
gecko_add_plugin(saturation ../sdk/examples/ensemble.cpp)
gecko_add_plugin(lattice ../sdk/examples/large_model.cpp)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/faulty)
gecko_add_plugin(faulty-misspelt faulty/misspelt.cpp)
gecko_add_plugin(faulty-cases faulty/cases.cpp)
gecko_add_plugin(plain faulty/plain.cpp)
gecko_add_plugin(witness faulty/witness.cpp)
foreach(target gecko_plugin_excitation gecko_plugin_halfway gecko_plugin_lattice gecko_plugin_faulty-misspelt
    gecko_plugin_faulty-cases gecko_plugin_witness gecko_plugin_plain gecko_plugin_shifted gecko_plugin_saturation)
  set_target_properties(${target} PROPERTIES DEFINE_SYMBOL "")
  target_precompile_headers(${target} REUSE_FROM gecko_open_systems)
endforeach()
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/broken)
foreach(fault no_symbol newer crash_on_load)
  gecko_add_plugin(${fault} faulty/broken.c)
  target_compile_definitions(gecko_plugin_${fault} PRIVATE FAULT_${fault})
endforeach()

if(TARGET gecko-mpi)
  find_package(MPI COMPONENTS C)
  add_library(faulty-mpi SHARED faulty/mpi.c)
  target_link_libraries(faulty-mpi PRIVATE MPI::MPI_C)
  set_target_properties(faulty-mpi PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endif()

# Built here so that the warnings and the linter see them. test_compatibility.py builds them as a stranger would.
add_library(gecko_frozen OBJECT ../sdk/examples/quality.c compatibility/model.cpp compatibility/solver.cpp)
target_link_libraries(gecko_frozen PRIVATE gecko_interface)
set_target_properties(gecko_frozen PROPERTIES UNITY_BUILD OFF)
# And so is the form for other systems.
add_library(gecko_posix_form OBJECT ../core/base/system/posix.cpp)
target_include_directories(gecko_posix_form PRIVATE ..)
target_link_libraries(gecko_posix_form PRIVATE gecko_base)
foreach(name library calibration)
  add_executable(gecko-${name}-example ${name}_example.cpp)
  target_link_libraries(gecko-${name}-example PRIVATE Gecko::core)
endforeach()

# The programs, as users run them.
file(GLOB scripts CONFIGURE_DEPENDS apps/test_*.py)
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME ${name} COMMAND ${GECKO_PYTHON} -B -m pytest ${script} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT
    "GECKO_BUILD=${PROJECT_BINARY_DIR};GECKO_SANITIZE=${GECKO_SANITIZE};GECKO_COMPILER=${CMAKE_CXX_COMPILER_ID};GECKO_SYSTEM=${GECKO_SYSTEM}")
endforeach()

set_tests_properties(test_machine test_install test_resume PROPERTIES COST 100) # The longest start first.

# `./dev sanitize quick`: the numerics, and everything that reads a user's file.
set_tests_properties(${numerics} ${suites} gpu-stand-in test_files test_formats test_format_plugins test_columns
  test_instruments test_tables PROPERTIES LABELS quick)
add_custom_target(gecko_quick_tests DEPENDS gecko gecko-tests gecko-linalg-tests gecko-sqp-tests
  gecko-control-tests gecko_plugin_my-format gecko_plugin_faulty-format gecko_plugin_my-model gecko_plugin_my-solver
  gecko_plugin_my-quality gecko_plugin_excitation gecko_plugin_lattice)

# LeakSanitizer guesses where a loaded library's thread-local storage lies, and now and then crashes on its guess.
get_directory_property(tests TESTS)
set_property(TEST ${tests} APPEND PROPERTY ENVIRONMENT ASAN_OPTIONS=intercept_tls_get_addr=0)
